import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { McapIndexedReader, McapStreamReader, type McapTypes } from "@mcap/core";
import { FileHandleReadable } from "@mcap/nodejs";
import {
  type Episode,
  type EpisodeEnd,
  episodeEndSchema,
  type EpisodeHeader,
  episodeHeaderSchema,
  type EpisodeSummary,
  episodeSummarySchema,
  IMPORTED_EPISODE_VERSION,
  type Step,
  stepSchema,
} from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import { type LoggedMessage, RECORDS, startNsOf, STEP_TOPIC } from "./episode-encoder.ts";
import type { EpisodePart } from "./episode-file.ts";
import { parseStored } from "./files.ts";

const utf8 = new TextDecoder();
const READ_BYTES = 256 << 10;
/** A message's time is stored in whole nanoseconds and a step's is not, so one of the same moment may seem this much later. */
const ROUNDING_S = 1e-9;

export type EpisodeFile = Episode & {
  readonly messages: readonly LoggedMessage[];
  /** False if the file is cut short or damaged; it then holds what could be read, and ends in "crash". */
  readonly complete: boolean;
};

/** Raw messages are parsed only on request: all of them, or those of some topics. */
export type ReadOptions = { readonly withMessages?: boolean | ((topic: string) => boolean) };

/** `complete` comes last, if the file is whole. */
type Piece = EpisodePart | { readonly header: EpisodeHeader } | { readonly complete: true };

/** An episode's parts in the order of its file, some at a time. Damage only ends it: what came before is still good. */
export async function* streamEpisodeFile(
  path: string,
  { withMessages = false }: ReadOptions = {},
): AsyncGenerator<Piece[]> {
  const reader = new McapStreamReader();
  const types = new Map<number, string>();
  const channels = new Map<number, McapTypes.Channel>();
  let startNs = 0n;

  const pieceOf = (record: McapTypes.TypedMcapRecord): Piece | undefined => {
    if (record.type === "Schema") types.set(record.id, record.name);
    if (record.type === "Channel") channels.set(record.id, record);
    if (record.type === "Footer") return { complete: true };
    if (record.type === "Metadata" && record.name === RECORDS.header) {
      const header = parseStored(path, jsonOf(record), episodeHeaderSchema, IMPORTED_EPISODE_VERSION);
      startNs = startNsOf(header);
      return { header };
    }
    if (record.type === "Metadata" && record.name === RECORDS.end)
      return { end: episodeEndSchema.parse(JSON.parse(jsonOf(record))) };
    const channel = record.type === "Message" && channels.get(record.channelId);
    if (!channel) return undefined;
    const { topic, schemaId } = channel;
    if (topic !== STEP_TOPIC && !(typeof withMessages === "boolean" ? withMessages : withMessages(topic)))
      return undefined;
    const message: unknown = JSON.parse(utf8.decode(record.data));
    if (topic === STEP_TOPIC) return { step: stepSchema.parse(message) };
    const time = Number(record.logTime - startNs) / 1e9;
    return { message: { topic, type: types.get(schemaId) ?? "", time, message } };
  };

  for await (const bytes of createReadStream(path, { highWaterMark: READ_BYTES }) as AsyncIterable<Buffer>) {
    const pieces: Piece[] = [];
    try {
      reader.append(bytes);
      for (let record = reader.nextRecord(); record; record = reader.nextRecord()) {
        const piece = pieceOf(record);
        if (piece) pieces.push(piece);
      }
    } catch (error) {
      if (error instanceof InputError) throw error;
      yield pieces;
      return;
    }
    yield pieces;
  }
}

/** Reads as much of an episode as is there. */
export async function readEpisodeFile(path: string, options?: ReadOptions): Promise<EpisodeFile> {
  const steps: Step[] = [];
  const messages: LoggedMessage[] = [];
  let header: EpisodeHeader | undefined;
  let end: EpisodeEnd | undefined;
  let complete = false;
  for await (const pieces of streamEpisodeFile(path, options)) {
    for (const piece of pieces) {
      if ("step" in piece) steps.push(piece.step);
      else if ("message" in piece) messages.push(piece.message);
      else if ("header" in piece) ({ header } = piece);
      else if ("end" in piece) ({ end } = piece);
      else complete = true;
    }
  }
  if (!header) throw notAnEpisode(path);
  return { header, steps, end: end ?? crashAfter(steps.at(-1)?.time), messages, complete };
}

export function notAnEpisode(path: string): InputError {
  return new InputError(`${path} is not a Reins episode, or is damaged at its start.`);
}

/** The end of a file that has none, given the time of its last step. */
export function crashAfter(time = 0): EpisodeEnd {
  return { reason: "crash", cause: null, time, observation: null, reward: null };
}

/** For each step and then for the end, the newest of `messages` by then. */
export function newestAtEachStep(
  { steps, end }: Episode,
  messages: readonly LoggedMessage[],
): (LoggedMessage | undefined)[] {
  let count = 0;
  return [...steps, end].map(({ time }) => {
    while ((messages[count]?.time ?? Infinity) <= time + ROUNDING_S) count++;
    return messages[count - 1];
  });
}

/** Reads the index alone. Undefined if the file has none to trust: it is being written, was cut short, or is of a later format. */
export async function readEpisodeSummary(path: string): Promise<EpisodeSummary | undefined> {
  const file = await open(path);
  try {
    const reader = await McapIndexedReader.Initialize({ readable: new FileHandleReadable(file) });
    for await (const record of reader.readMetadata({ name: RECORDS.summary })) {
      return episodeSummarySchema.parse(JSON.parse(jsonOf(record)));
    }
    return undefined;
  } catch {
    return undefined;
  } finally {
    await file.close();
  }
}

/** Those with a message in the file, from its index alone. */
export async function readLoggedTopics(path: string): Promise<string[]> {
  const file = await open(path);
  try {
    const { channelsById } = await McapIndexedReader.Initialize({ readable: new FileHandleReadable(file) });
    return [...channelsById.values()].map(({ topic }) => topic);
  } finally {
    await file.close();
  }
}

function jsonOf(record: McapTypes.Metadata): string {
  return record.metadata.get("json") ?? "";
}
