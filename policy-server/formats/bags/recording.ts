/** A bag of any kind, in one file or several, as one stream of decoded messages. */
import { appendFileSync, createReadStream, existsSync } from "node:fs";
import { mkdtemp, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { Decompress } from "fzstd";
import { parse } from "yaml";
import { z } from "zod";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { yieldToEventLoop } from "../event-loop.ts";
import { kindOfFile } from "../magic.ts";
import { readMetadata } from "../readers/metadata.ts";
import { naturally } from "../source.ts";
import type { BagFile } from "./bag.ts";
import { openDb3 } from "./db3.ts";
import { openMcap } from "./mcap.ts";
import { openRos1 } from "./ros1.ts";

const FORMATS = { ros1: "ROS 1 bag", mcap: "MCAP bag", sqlite: "ROS 2 SQLite bag" };
const metadataSchema = z.object({
  rosbag2_bagfile_information: z.object({ relative_file_paths: z.array(z.string()) }),
});

export type Topic = { readonly name: string; readonly type: string; readonly count: number; readonly isKnown: boolean };
/** `atMs` counts from the bag's first message. */
export type Message = { readonly topic: string; readonly atMs: number; read(): unknown };

export class Recording {
  readonly format: string;
  readonly topics = new Map<string, Topic>();
  readonly seconds: number;
  readonly #files: readonly BagFile[];
  readonly #startNs: bigint;

  static async open(path: string, scratch: string): Promise<Recording> {
    const files: BagFile[] = [];
    let format = "";
    try {
      for (const part of (await stat(path)).isDirectory() ? await partsOf(path) : [path]) {
        const plain = (await kindOfFile(part)) === "zstd" ? await unpack(part, scratch) : part;
        const kind = await kindOfFile(plain);
        if (kind !== "ros1" && kind !== "mcap" && kind !== "sqlite") throw new InputError(`${part} is not a bag.`);
        format = FORMATS[kind];
        files.push(
          await (kind === "ros1" ? openRos1(plain) : kind === "mcap" ? openMcap(plain) : openDb3(plain, scratch)),
        );
      }
    } catch (error) {
      for (const file of files) await file.close();
      throw error;
    }
    return new Recording(format, files);
  }

  private constructor(format: string, files: readonly BagFile[]) {
    this.format = format;
    this.#files = files;
    const filled = files.filter(({ topics }) => topics.some(({ count }) => count > 0));
    this.#startNs = filled[0]?.startNs ?? 0n;
    this.seconds = Number((filled.at(-1)?.endNs ?? 0n) - this.#startNs) / 1e9;
    for (const { name, type, count, decode } of files.flatMap(({ topics }) => topics)) {
      const before = this.topics.get(name);
      const isKnown = (before?.isKnown ?? true) && decode !== undefined;
      this.topics.set(name, { name, type: before?.type ?? type, count: count + (before?.count ?? 0), isKnown });
    }
  }

  /** Time never runs backwards: a message that the file has out of order counts from when the file reaches it. */
  async *messages(topics: Iterable<string>): AsyncGenerator<Message> {
    const wanted = new Set([...topics].filter((name) => this.topics.get(name)?.isKnown));
    let latestMs = 0;
    for (const file of this.#files) {
      for await (const message of file.messages(wanted)) {
        const { topic, timeNs } = message;
        const atMs = (latestMs = Math.max(latestMs, Number(timeNs - this.#startNs) / 1e6));
        const read = (): unknown => {
          try {
            return topic.decode!(message.data());
          } catch (error) {
            if (error instanceof InputError) throw error;
            const when = (atMs / 1000).toFixed(2);
            throw new InputError(
              `The message on ${topic.name} at ${when} s is not a valid ${topic.type} (${messageOf(error)}).`,
            );
          }
        };
        yield { topic: topic.name, atMs, read };
        await yieldToEventLoop();
      }
    }
  }

  async close(): Promise<void> {
    for (const file of this.#files) await file.close();
  }
}

/** Old versions put the folder's name before each file's, and a folder may have been renamed since. */
async function partsOf(folder: string): Promise<string[]> {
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
