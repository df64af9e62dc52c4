import { open } from "node:fs/promises";
import rosbag from "@foxglove/rosbag";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { absolute, type BagFile, type BagMessage, type BagTopic, decompressors } from "./bag.ts";
import { decoderFor } from "./decoders.ts";
import { type BagRecord, fieldsOf, OP, recordsIn, timeAt, unpacked } from "./ros1-records.ts";

const CUT_SHORT = "It is cut short. `rosbag reindex` recovers what is there.";
/** A time, and an offset in the chunk. */
const INDEX_ENTRY_BYTES = 12;

type Connection = { readonly topic: string; readonly type?: string; readonly messageDefinition: string };
type Summary = { readonly connections: ReadonlyMap<number, Connection>; readonly counts: ReadonlyMap<number, number> };

const connectionOf = ({ header }: BagRecord): number => header.get("conn")!.readUInt32LE();

export async function openRos1(path: string): Promise<BagFile> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const read = async (position: number, length: number): Promise<Uint8Array> => {
      if (length < 0 || position > size) throw new InputError(CUT_SHORT);
      requireWithin("blockBytes", length, "A chunk");
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(length), 0, length, position);
      return buffer.subarray(0, bytesRead);
    };
    const decompress = await decompressors();
    const fromStart = (): AsyncGenerator<BagRecord> => unpacked(recordsIn(read, size), decompress);
    const first = (await recordsIn(read, size).next()).value as BagRecord | undefined;
    // A recorder that died leaves the place of the index at 0.
    const isUnfinished = first?.header.get("index_pos")?.readBigUInt64LE() === 0n;
    const bag = isUnfinished ? undefined : new rosbag.Bag({ read, size: () => size }, { parse: false, decompress });
    await bag?.open();
    const { connections, counts } = bag ? summaryInIndex(bag) : await summarise(fromStart());
    if (isUnfinished && counts.size === 0) throw new InputError("It has no index, and no whole message.");

    const topics = new Map<number, BagTopic>();
    for (const [id, { topic, type = "", messageDefinition }] of connections) {
      const decode = decoderFor("ros1", type, "ros1msg", messageDefinition);
      topics.set(id, { name: absolute(topic), type, count: counts.get(id) ?? 0, decode });
    }
    async function* asWritten(isWanted: (name: string) => boolean): AsyncGenerator<BagMessage> {
      for await (const record of fromStart()) {
        const topic = record.op === OP.message && topics.get(connectionOf(record));
        if (!topic || !isWanted(topic.name)) continue;
        const data = await record.data();
        yield { topic, timeNs: timeAt(record.header.get("time")!), data: () => data };
      }
    }
    return {
      topics: [...topics.values()],
      isUnfinished,
      async eachStamp(visit) {
        if (bag)
          for await (const { connection, timeNs } of indexEntries(recordsIn(read, size)))
            visit(topics.get(connection)?.name ?? "", timeNs);
        else for await (const { topic, timeNs } of asWritten(() => true)) visit(topic.name, timeNs);
      },
      async *messages(wanted, isAsWritten) {
        if (!bag || isAsWritten) {
          yield* asWritten((name) => wanted.has(name));
          return;
        }
        const names = [...connections.values()].map(({ topic }) => topic).filter((name) => wanted.has(absolute(name)));
        if (names.length === 0) return;
        for await (const { connectionId, timestamp, data } of bag.messageIterator({
          topics: names,
          start: { sec: 0, nsec: 0 },
        })) {
          const timeNs = BigInt(timestamp.sec) * 10n ** 9n + BigInt(timestamp.nsec);
          yield { topic: topics.get(connectionId)!, timeNs, data: () => data };
        }
      },
      close: () => file.close(),
    };
  } catch (error) {
    await file.close();
    throw error;
  }
}

function summaryInIndex({ connections, chunkInfos }: InstanceType<typeof rosbag.Bag>): Summary {
  const counts = new Map<number, number>();
  for (const { conn, count } of chunkInfos.flatMap((chunk) => chunk.connections))
    counts.set(conn, (counts.get(conn) ?? 0) + count);
  return { connections, counts };
}

async function summarise(records: AsyncIterable<BagRecord>): Promise<Summary> {
  const [connections, counts] = [new Map<number, Connection>(), new Map<number, number>()];
  for await (const record of records) {
    if (record.op === OP.message) counts.set(connectionOf(record), (counts.get(connectionOf(record)) ?? 0) + 1);
    if (record.op !== OP.connection) continue;
    const fields = fieldsOf(await record.data());
    const [type, messageDefinition] = ["type", "message_definition"].map(
      (name) => fields.get(name)?.toString() ?? "",
    ) as [string, string];
    connections.set(connectionOf(record), { topic: String(record.header.get("topic")), type, messageDefinition });
  }
  return { connections, counts };
}

/** Each chunk is followed by an index for each of its connections. */
async function* indexEntries(
  records: AsyncIterable<BagRecord>,
): AsyncGenerator<{ connection: number; timeNs: bigint }> {
  const entries: { connection: number; timeNs: bigint; offset: number }[] = [];
  const ofChunk = (): typeof entries => entries.splice(0).sort((a, b) => a.offset - b.offset);
  for await (const record of records) {
    if (record.op !== OP.index) yield* ofChunk();
    const data = record.op === OP.index ? await record.data() : Buffer.alloc(0);
    for (let at = 0; at < data.length; at += INDEX_ENTRY_BYTES)
      entries.push({ connection: connectionOf(record), timeNs: timeAt(data, at), offset: data.readUInt32LE(at + 8) });
  }
  yield* ofChunk();
}
