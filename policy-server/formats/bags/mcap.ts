import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { MCAP_MAGIC, McapIndexedReader, McapStreamReader, type McapTypes } from "@mcap/core";
import { FileHandleReadable } from "@mcap/nodejs";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { absolute, type BagFile, type BagTopic, type Decompressors, decompressors } from "./bag.ts";
import { decoderFor } from "./decoders.ts";

const CUT_SHORT = "It is cut short. `mcap recover` saves what is there.";

type Summary = {
  readonly schemas: ReadonlyMap<number, McapTypes.Schema>;
  readonly channels: ReadonlyMap<number, McapTypes.Channel>;
  readonly counts: ReadonlyMap<number, bigint>;
  readonly startNs: bigint;
  readonly endNs: bigint;
};

export async function openMcap(path: string): Promise<BagFile> {
  const file = await open(path);
  try {
    const readable = new FileHandleReadable(file);
    const [size, magic] = [await readable.size(), BigInt(MCAP_MAGIC.length)];
    if (size < 2n * magic || !Buffer.from(MCAP_MAGIC).equals(await readable.read(size - magic, magic)))
      throw new InputError(CUT_SHORT);
    const read = (position: bigint, length: bigint): Promise<Uint8Array> => {
      requireWithin("blockBytes", length, "A chunk");
      return readable.read(position, length);
    };
    const decompressHandlers = await decompressors();
    // An index is optional, and without one the file is read from end to end.
    const reader = await McapIndexedReader.Initialize({
      readable: { read, size: () => readable.size() },
      decompressHandlers,
    }).catch(() => undefined);
    const statistics = reader?.statistics;
    const isIndexed =
      reader?.chunkIndexes.some(({ messageIndexOffsets }) => messageIndexOffsets.size > 0) &&
      statistics?.channelMessageCounts.size;
    const { schemas, channels, counts, startNs, endNs }: Summary =
      reader && statistics && isIndexed
        ? {
            ...{ schemas: reader.schemasById, channels: reader.channelsById, counts: statistics.channelMessageCounts },
            ...{ startNs: statistics.messageStartTime, endNs: statistics.messageEndTime },
          }
        : await summarise(records(path, decompressHandlers));

    const topics = new Map<number, BagTopic>();
    for (const [id, { topic, schemaId, messageEncoding }] of channels) {
      const { name: type = "unknown", encoding, data } = schemas.get(schemaId) ?? {};
      const decode = decoderFor(messageEncoding, type, encoding, new TextDecoder().decode(data));
      topics.set(id, { name: absolute(topic), type, count: Number(counts.get(id) ?? 0), decode });
    }
    return {
      topics: [...topics.values()],
      startNs,
      endNs,
      async *messages(wanted) {
        const names = [...channels.values()].map(({ topic }) => topic).filter((name) => wanted.has(absolute(name)));
        if (names.length === 0) return;
        const all = reader && isIndexed ? reader.readMessages({ topics: names }) : records(path, decompressHandlers);
        for await (const record of all) {
          const topic = record.type === "Message" && topics.get(record.channelId);
          if (topic && wanted.has(topic.name)) yield { topic, timeNs: record.logTime, data: () => record.data };
        }
      },
      close: () => file.close(),
    };
  } catch (error) {
    await file.close();
    throw error;
  }
}

async function* records(path: string, decompressHandlers: Decompressors): AsyncGenerator<McapTypes.TypedMcapRecord> {
  const reader = new McapStreamReader({ decompressHandlers });
  for await (const bytes of createReadStream(path, { highWaterMark: 1 << 20 }) as AsyncIterable<Buffer>) {
    reader.append(bytes);
    for (let record = reader.nextRecord(); record; record = reader.nextRecord()) yield record;
    requireWithin("blockBytes", reader.bytesRemaining(), "A chunk");
  }
  if (!reader.done()) throw new InputError(CUT_SHORT);
}

async function summarise(all: AsyncIterable<McapTypes.TypedMcapRecord>): Promise<Summary> {
  const [schemas, channels] = [new Map<number, McapTypes.Schema>(), new Map<number, McapTypes.Channel>()];
  const counts = new Map<number, bigint>();
  let [startNs, endNs]: [bigint | undefined, bigint] = [undefined, 0n];
  for await (const record of all) {
    if (record.type === "Schema") schemas.set(record.id, record);
    if (record.type === "Channel") channels.set(record.id, record);
    if (record.type !== "Message") continue;
    counts.set(record.channelId, (counts.get(record.channelId) ?? 0n) + 1n);
    if (startNs === undefined || record.logTime < startNs) startNs = record.logTime;
    if (record.logTime > endNs) endNs = record.logTime;
  }
  return { schemas, channels, counts, startNs: startNs ?? 0n, endNs };
}
