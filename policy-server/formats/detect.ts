/** Finds the data sets in files and folders, and the reader for each. Readers are loaded only when they are needed. */
import { existsSync } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { InputError } from "../../protocol/errors.ts";
import { requireWithin } from "../../protocol/limits.ts";
import { unlessMissing } from "../workspace/files.ts";
import { decodeText } from "../workspace/text.ts";
import { Workspace } from "../workspace/workspace.ts";
import { type FileKind, headOf, kindOfFile } from "./magic.ts";
import { isZarrFolder } from "./readers/zarr-store.ts";
import { naturally, type Open } from "./source.ts";

const READERS = {
  bag: async () => (await import("./bags/source.ts")).openBag,
  lerobot: async () => (await import("./readers/lerobot.ts")).openLeRobot,
  hdf5: async () => (await import("./readers/hdf5.ts")).openHdf5,
  npy: async () => (await import("./readers/numpy.ts")).openNpy,
  // An archive that holds no replay buffer is passed on as NumPy's.
  zarr: async () => (await import("./readers/zarr.ts")).openZarr,
  csv: async () => (await import("./readers/csv.ts")).openCsv,
  jsonLines: async () => (await import("./readers/json-lines.ts")).openJsonLines,
} satisfies Record<string, () => Promise<Open>>;

const KNOWN =
  "Reins reads ROS 1 and ROS 2 bags, LeRobot folders, Zarr replay buffers, HDF5, NumPy, CSV and JSON Lines files, and workspaces.";
/** In a folder, only files that are named like data are tried. */
const DATA_NAME = /\.(bag|bag\.active|mcap|db3|zstd|hdf5|h5|npy|npz|zarr\.zip|csv|tsv|jsonl|ndjson)$/i;
const REFUSALS: Partial<Record<FileKind, string>> = {
  parquet: "It is one Parquet file. Name the LeRobot data set's folder, the one that holds meta/ and data/.",
  pointer: "It is a Git LFS pointer, and not the data. Run git lfs pull.",
  episode: "It is an episode of Reins. Import the workspace that it belongs to, which has its feedback too.",
};

const isLeRobot = (folder: string): boolean => existsSync(join(folder, "meta", "info.json"));
const isBag = async (folder: string): Promise<boolean> =>
  existsSync(join(folder, "metadata.yaml")) &&
  (await headOf(join(folder, "metadata.yaml"))).includes("rosbag2_bagfile");

/** One path for each data set. A file that only describes a set stands for it. */
export async function findDataSets(paths: readonly string[]): Promise<string[]> {
  const found = new Map<string, string>();
  let visited = 0;
  async function visit(path: string, depth: number): Promise<void> {
    requireWithin("files", ++visited, "The number of files");
    requireWithin("nesting", depth, `The nesting of folders at ${path}`);
    const entry = await unlessMissing(stat(path));
    if (!entry?.isFile() && !entry?.isDirectory()) {
      if (depth === 0) throw new InputError(`${path} ${entry ? "is neither a file nor a folder" : "does not exist"}.`);
    } else if (
      entry.isFile()
        ? depth === 0 || DATA_NAME.test(path)
        : isLeRobot(path) ||
          isZarrFolder(path) ||
          (Workspace.exists(path) && existsSync(join(path, "episodes"))) ||
          (await isBag(path))
    ) {
      found.set(resolve(path), path);
    } else if (entry.isDirectory()) {
      const children = (await readdir(path, { withFileTypes: true })).filter(
        ({ name }) => !/^(\.|__MACOSX$)/.test(name),
      );
      for (const child of children.sort((a, b) => naturally(a.name, b.name))) {
        const inner = join(path, child.name);
        // A link to a folder could lead round in a circle.
        if (!child.isSymbolicLink() || (await unlessMissing(stat(inner)))?.isFile()) await visit(inner, depth + 1);
      }
    }
  }
  for (const path of paths) {
    const up = { "metadata.yaml": dirname(path), "info.json": dirname(dirname(path)) }[basename(path)];
    await visit(up && existsSync(path) ? up : path, 0);
  }
  if (found.size === 0)
    throw new InputError(
      `There is no robot data in ${paths.map((path) => basename(resolve(path))).join(", ")}. ${KNOWN}`,
    );
  return [...found.values()];
}

export async function readerFor(path: string): Promise<Open> {
  const entry = await stat(path);
  if (entry.isDirectory()) {
    if (Workspace.exists(path)) throw new InputError("It is a workspace, and can only be imported by itself.");
    if (isZarrFolder(path)) return READERS.zarr();
    return isLeRobot(path) ? READERS.lerobot() : READERS.bag();
  }
  requireWithin("fileBytes", entry.size, "Its size");
  if (entry.size === 0) throw new InputError("It is empty.");
  const kind = await kindOfFile(path);
  if (kind && REFUSALS[kind]) throw new InputError(REFUSALS[kind]);
  if (kind === "zip" && /\.(xlsx|ods)$/i.test(path)) throw new InputError("It is a workbook. Save its sheet as CSV.");
  if (kind === "zip") return READERS.zarr();
  if (kind) return kind === "hdf5" || kind === "npy" ? READERS[kind]() : READERS.bag();
  const text = decodeText(await headOf(path));
  if (text.includes("\0") || /\.(bag|mcap|db3|zstd|hdf5|h5|npy|npz)$/i.test(path))
    throw new InputError(`Its format is not known, or its start is damaged. ${KNOWN}`);
  return /\.(jsonl?|ndjson)$/i.test(path) || /^\s*\[?\s*\{/.test(text) ? READERS.jsonLines() : READERS.csv();
}
