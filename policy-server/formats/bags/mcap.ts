import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { MCAP_MAGIC, McapIndexedReader, McapStreamReader, type McapTypes } from "@mcap/core";
import { FileHandleReadable } from "@mcap/nodejs";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { absolute, type BagFile, type BagTopic, type Decompressors, decompressors } from "./bag.ts";
import { decoderFor } from "./decoders.ts";

const CUT_SHORT = "It is cut short before its first whole chunk of messages.";
/** An opcode and a length, and then a channel and the length of its entries. */
const INDEX_HEAD_BYTES = 15;
const INDEX_ENTRY_BYTES = 16;

type Summary = {
  readonly schemas: ReadonlyMap<number, McapTypes.Schema>;
  readonly channels: ReadonlyMap<number, McapTypes.Channel>;
  readonly counts: ReadonlyMap<number, bigint>;
};

export async function openMcap(path: string): Promise<BagFile> {
  const file = await open(path);
  try {
    const readable = new FileHandleReadable(file);
    const [size, magic] = [await readable.size(), BigInt(MCAP_MAGIC.length)];
    const isUnfinished = size < 2n * magic || !Buffer.from(MCAP_MAGIC).equals(await readable.read(size - magic, magic));
    const read = (position: bigint, length: bigint): Promise<Uint8Array> => {
      requireWithin("blockBytes", length, "A chunk");
      return readable.read(position, length);
    };
    const decompressHandlers = await decompressors();
    const fromStart = (): AsyncGenerator<McapTypes.TypedMcapRecord> => records(path, decompressHandlers, isUnfinished);
    // An index is optional, and without one the file is read from end to end.
    const reader = await McapIndexedReader.Initialize({
      readable: { read, size: () => readable.size() },
      decompressHandlers,
    }).catch(() => undefined);
    const statistics = reader?.statistics;
    const isIndexed =
      reader?.chunkIndexes.some(({ messageIndexOffsets }) => messageIndexOffsets.size > 0) &&
      statistics?.channelMessageCounts.size;
    const { schemas, channels, counts }: Summary =
      reader && statistics && isIndexed
        ? { schemas: reader.schemasById, channels: reader.channelsById, counts: statistics.channelMessageCounts }
        : await summarise(fromStart());
    if (isUnfinished && counts.size === 0) throw new InputError(CUT_SHORT);

    // A bag is read several times, and checksums take most of that time.
    const checked = new Set<McapTypes.ChunkIndex>();
    const topics = new Map<number, BagTopic>();
    for (const [id, { topic, schemaId, messageEncoding }] of channels) {
      const { name: type = "unknown", encoding, data } = schemas.get(schemaId) ?? {};
      const decode = decoderFor(messageEncoding, type, encoding, new TextDecoder().decode(data));
      topics.set(id, { name: absolute(topic), type, count: Number(counts.get(id) ?? 0), decode });
    }
    return {
      topics: [...topics.values()],
      isUnfinished,
      async eachStamp(visit) {
        const nameOf = (channel: number): string => topics.get(channel)?.name ?? "";
        if (!reader || !isIndexed) {
          for await (const record of fromStart())
            if (record.type === "Message") visit(nameOf(record.channelId), record.logTime);
          return;
        }
        for (const chunk of reader.chunkIndexes.toSorted((a, b) => Number(a.chunkStartOffset - b.chunkStartOffset))) {
          const bytes = await read(chunk.chunkStartOffset + chunk.chunkLength, chunk.messageIndexLength);
          for (const { channel, timeNs } of indexEntries(bytes)) visit(nameOf(channel), timeNs);
        }
      },
      async *messages(wanted, asWritten) {
        const names = [...channels.values()].map(({ topic }) => topic).filter((name) => wanted.has(absolute(name)));
        if (names.length === 0) return;
        const isByIndex = reader && isIndexed && !asWritten;
        const chunks = (isByIndex ? reader.chunkIndexes : []).filter(({ messageIndexOffsets }) =>
          [...messageIndexOffsets.keys()].some((id) => wanted.has(topics.get(id)?.name ?? "")),
        );
        const validateCrcs = !chunks.every((chunk) => checked.has(chunk));
        const all = isByIndex ? reader.readMessages({ topics: names, validateCrcs }) : fromStart();
        for await (const record of all) {
          const topic = record.type === "Message" && topics.get(record.channelId);
          if (topic && wanted.has(topic.name)) yield { topic, timeNs: record.logTime, data: () => record.data };
        }
        for (const chunk of chunks) checked.add(chunk);
      },
      close: () => file.close(),
    };
  } catch (error) {
    await file.close();
    throw error;
  }
}

/** The Message Index records that follow a chunk, in the order of the messages in it. */
function indexEntries(bytes: Uint8Array): { channel: number; timeNs: bigint; offset: number }[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const entries = [];
  for (let at = 0; at < bytes.length;) {
    const [channel, end] = [view.getUint16(at + 9, true), at + INDEX_HEAD_BYTES + view.getUint32(at + 11, true)];
    for (at += INDEX_HEAD_BYTES; at < end; at += INDEX_ENTRY_BYTES)
      entries.push({ channel, timeNs: view.getBigUint64(at, true), offset: Number(view.getBigUint64(at + 8, true)) });
  }
  return entries.sort((a, b) => a.offset - b.offset);
}

async function* records(
  path: string,
  decompressHandlers: Decompressors,
  isUnfinished: boolean,
): AsyncGenerator<McapTypes.TypedMcapRecord> {
  const reader = new McapStreamReader({ decompressHandlers });
  try {
    for await (const bytes of createReadStream(path, { highWaterMark: 1 << 20 }) as AsyncIterable<Buffer>) {
      reader.append(bytes);
      for (let record = reader.nextRecord(); record; record = reader.nextRecord()) yield record;
      requireWithin("blockBytes", reader.bytesRemaining(), "A chunk");
    }
  } catch (error) {
    // A power cut can leave zeros or half a record at the end.
    if (!isUnfinished || error instanceof InputError) throw error;
  }
  if (!reader.done() && !isUnfinished) throw new InputError("It is damaged: its records do not lead to its end.");
}

async function summarise(all: AsyncIterable<McapTypes.TypedMcapRecord>): Promise<Summary> {
  const [schemas, channels] = [new Map<number, McapTypes.Schema>(), new Map<number, McapTypes.Channel>()];
  const counts = new Map<number, bigint>();
  for await (const record of all) {
    if (record.type === "Schema") schemas.set(record.id, record);
    if (record.type === "Channel") channels.set(record.id, record);
    if (record.type !== "Message") continue;
    counts.set(record.channelId, (counts.get(record.channelId) ?? 0n) + 1n);
  }
  return { schemas, channels, counts };
}
