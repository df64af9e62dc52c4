/** The files of a Zarr store, in a folder or in a zip archive. */
import { existsSync } from "node:fs";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { crc32 } from "@foxglove/crc";
import yauzl from "yauzl";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { unlessMissing } from "../../workspace/files.ts";

/** What makes a store a replay buffer, in Zarr 2 and in Zarr 3. */
const MARKS = ["meta/episode_ends/.zarray", "meta/episode_ends/zarr.json"];
/** UMI keeps each camera frame in a file of its own. */
const MOST_ENTRIES = 5_000_000;

export type ZarrStore = {
  /** `key` begins with a slash. */
  get(key: string): Promise<Uint8Array | undefined>;
  /** The names under data/. */
  readonly names: readonly string[];
  close(): void;
};

export const isZarrFolder = (folder: string): boolean => MARKS.some((mark) => existsSync(join(folder, mark)));

export async function folderStore(folder: string): Promise<ZarrStore> {
  const entries = (await unlessMissing(readdir(join(folder, "data"), { withFileTypes: true }))) ?? [];
  return {
    names: entries.filter((entry) => entry.isDirectory()).map(({ name }) => name),
    async get(key) {
      const file = await unlessMissing(stat(join(folder, key)));
      if (!file?.isFile()) return undefined;
      requireWithin("blockBytes", file.size, key);
      return readFile(join(folder, key));
    },
    close: () => undefined,
  };
}

/** Undefined if the archive holds no replay buffer. It may lie in a folder there. */
export async function zipStore(path: string): Promise<ZarrStore | undefined> {
  const zip = await yauzl.openPromise(path, { autoClose: false });
  const entries = new Map<string, yauzl.Entry>();
  try {
    if (zip.entryCount > MOST_ENTRIES)
      throw new InputError(`Its ${zip.entryCount} files are over the limit of ${MOST_ENTRIES.toLocaleString("en")}.`);
    for await (const entry of zip.eachEntry()) entries.set(`/${entry.fileName}`, entry);
  } catch (error) {
    zip.close();
    throw error;
  }
  const keys = [...entries.keys()];
  const marked = keys.find((key) => MARKS.some((mark) => key.endsWith(`/${mark}`)));
  if (!marked) return void zip.close();
  const root = marked.slice(0, marked.lastIndexOf("/meta/"));
  const inData = keys.filter((key) => key.startsWith(`${root}/data/`)).map((key) => key.slice(root.length).split("/"));
  return {
    names: [...new Set(inData.flatMap((parts) => (parts.length > 3 ? [parts[2]!] : [])))],
    async get(key) {
      const entry = entries.get(root + key);
      if (!entry) return undefined;
      requireWithin("blockBytes", entry.uncompressedSize, key);
      const bytes = await buffer(await zip.openReadStreamPromise(entry));
      if (crc32(bytes) !== entry.crc32) throw new InputError(`${key} is damaged: its checksum is wrong.`);
      return bytes;
    },
    close: () => zip.close(),
  };
}
