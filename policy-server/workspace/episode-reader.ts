import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { McapIndexedReader, McapStreamReader, type McapTypes } from "@mcap/core";
import { FileHandleReadable } from "@mcap/nodejs";
import {
  type Episode,
  EPISODE_VERSION,
  type EpisodeEnd,
  episodeEndSchema,
  type EpisodeHeader,
  episodeHeaderSchema,
  type EpisodeSummary,
  episodeSummarySchema,
  type Step,
  stepSchema,
} from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import { type LoggedMessage, RECORDS, startNsOf, STEP_TOPIC } from "./episode-encoder.ts";
import { parseStored } from "./files.ts";

const utf8 = new TextDecoder();
const PIECE_BYTES = 256 << 10;

export type EpisodeFile = Episode & {
  readonly messages: readonly LoggedMessage[];
  /** False if the file is cut short or damaged; it then holds what could be read, and ends in "crash". */
  readonly complete: boolean;
};

/** Raw messages are parsed only on request: all of them, or those of some topics. */
export type ReadOptions = { readonly withMessages?: boolean | ((topic: string) => boolean) };

/** Reads as much of an episode as is there. */
export async function readEpisodeFile(path: string, { withMessages = false }: ReadOptions = {}): Promise<EpisodeFile> {
  const reader = new McapStreamReader();
  const types = new Map<number, string>();
  const channels = new Map<number, McapTypes.Channel>();
  const steps: Step[] = [];
  const messages: LoggedMessage[] = [];
  let header: EpisodeHeader | undefined;
  let end: EpisodeEnd | undefined;
  let startNs = 0n;

  const take = (record: McapTypes.TypedMcapRecord): void => {
    if (record.type === "Schema") types.set(record.id, record.name);
    if (record.type === "Channel") channels.set(record.id, record);
    if (record.type === "Metadata" && record.name === RECORDS.header) {
      header = parseStored(path, jsonOf(record), episodeHeaderSchema, EPISODE_VERSION);
      startNs = startNsOf(header);
    }
    if (record.type === "Metadata" && record.name === RECORDS.end)
      end = episodeEndSchema.parse(JSON.parse(jsonOf(record)));
    const channel = record.type === "Message" && channels.get(record.channelId);
    if (!channel) return;
    const isWanted = typeof withMessages === "boolean" ? withMessages : withMessages(channel.topic);
    if (channel.topic !== STEP_TOPIC && !isWanted) return;
    const message: unknown = JSON.parse(utf8.decode(record.data));
    const time = Number(record.logTime - startNs) / 1e9;
    if (channel.topic === STEP_TOPIC) steps.push(stepSchema.parse(message));
    else messages.push({ topic: channel.topic, type: types.get(channel.schemaId) ?? "", time, message });
  };
  for await (const piece of createReadStream(path, { highWaterMark: PIECE_BYTES }) as AsyncIterable<Buffer>) {
    try {
      reader.append(piece);
      for (let record = reader.nextRecord(); record; record = reader.nextRecord()) take(record);
    } catch (error) {
      // Damage only ends the reading: what came before it is still good.
      if (error instanceof InputError) throw error;
      break;
    }
  }
  if (!header) throw new InputError(`${path} is not a Reins episode, or is damaged at its start.`);
  end ??= { reason: "crash", cause: null, time: steps.at(-1)?.time ?? 0, observation: null, reward: null };
  return { header, steps, end, messages, complete: reader.done() };
}

/** For each step and then for the end, the newest of `messages` by then. */
export function newestAtEachStep(
  { steps, end }: Episode,
  messages: readonly LoggedMessage[],
): (LoggedMessage | undefined)[] {
  let count = 0;
  return [...steps, end].map(({ time }) => {
    while ((messages[count]?.time ?? Infinity) <= time) count++;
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

function jsonOf(record: McapTypes.Metadata): string {
  return record.metadata.get("json") ?? "";
}
