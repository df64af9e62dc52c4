/** The files of a bag, opened. */
import { appendFileSync, createReadStream, existsSync } from "node:fs";
import { mkdtemp, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { Decompress } from "fzstd";
import { parse } from "yaml";
import { z } from "zod";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { listed as inWords, type Reporter } from "../findings.ts";
import { kindOfFile } from "../magic.ts";
import { readMetadata } from "../readers/metadata.ts";
import { type Context, naturally } from "../source.ts";
import type { BagFile } from "./bag.ts";
import { openDb3 } from "./db3.ts";
import { openMcap } from "./mcap.ts";
import { openRos1 } from "./ros1.ts";

const FORMATS = { ros1: "ROS 1 bag", mcap: "MCAP bag", sqlite: "ROS 2 SQLite bag" };
const metadataSchema = z.object({
  rosbag2_bagfile_information: z.object({ relative_file_paths: z.array(z.string()) }),
});

export async function openFile(path: string, scratch: string): Promise<BagFile & { readonly format: string }> {
  const plain = (await kindOfFile(path)) === "zstd" ? await unpack(path, scratch) : path;
  const kind = await kindOfFile(plain);
  if (kind !== "ros1" && kind !== "mcap" && kind !== "sqlite") throw new InputError(`${path} is not a bag.`);
  const file = await (kind === "ros1" ? openRos1(plain) : kind === "mcap" ? openMcap(plain) : openDb3(plain, scratch));
  return { ...file, format: FORMATS[kind] };
}

export async function pathsOf(path: string, context: Context): Promise<readonly string[]> {
  return context.parts ?? ((await stat(path)).isDirectory() ? partsOf(path, context) : [path]);
}

/** Old versions put the folder's name before each file's, and a folder may have been renamed since. */
async function partsOf(folder: string, { leaveOut }: Reporter): Promise<string[]> {
  const metadata = await readMetadata(join(folder, "metadata.yaml"), metadataSchema, (text) => parse(text) as unknown);
  const listed =
    metadata?.rosbag2_bagfile_information.relative_file_paths.map((name) => name.split(/[/\\]/).at(-1)!) ?? [];
  const present = (await readdir(folder)).filter((name) => /^[^.].*\.(mcap|db3)(\.zstd)?$/.test(name)).sort(naturally);
  const found = listed.map((name) =>
    [name, name.replace(/\.zstd$/, "")].find((each) => existsSync(join(folder, each))),
  );
  const names = found.includes(undefined) ? present : (found as string[]);
  if (names.length < Math.max(1, listed.length))
    throw new InputError(
      `Its metadata.yaml lists ${listed[found.indexOf(undefined)] ?? "no file"}, which is not there.`,
    );
  const unlisted = present.filter(
    (name) => !names.some((other) => other.replace(/\.zstd$/, "") === name.replace(/\.zstd$/, "")),
  );
  if (unlisted.length > 0)
    leaveOut(
      `Its metadata.yaml does not list ${inWords(unlisted)}, which is left out. \`ros2 bag reindex\` lists every file.`,
    );
  return names.map((name) => join(folder, name));
}

async function unpack(path: string, scratch: string): Promise<string> {
  const plain = join(await mkdtemp(join(scratch, "zstd-")), "bag");
  let size = 0;
  const stream = new Decompress((bytes) => {
    requireWithin("fileBytes", (size += bytes.length), "The unpacked bag");
    appendFileSync(plain, bytes);
  });
  for await (const bytes of createReadStream(path) as AsyncIterable<Buffer>) stream.push(bytes);
  stream.push(new Uint8Array(), true);
  return plain;
}
