import { open } from "node:fs/promises";
import rosbag from "@foxglove/rosbag";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { absolute, type BagFile, type BagTopic, decompressors } from "./bag.ts";
import { decoderFor } from "./decoders.ts";

const nanoseconds = ({ sec, nsec }: { sec: number; nsec: number }): bigint => BigInt(sec) * 10n ** 9n + BigInt(nsec);

export async function openRos1(path: string): Promise<BagFile> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const read = async (position: number, length: number): Promise<Uint8Array> => {
      if (length < 0 || position > size)
        throw new InputError("It is cut short. `rosbag reindex` recovers what is there.");
      // A recorder that died leaves the place of the index at 0, and the whole file would be read as one.
      if (position === 0 && length === size) throw new InputError("It has no index. `rosbag reindex` makes one.");
      requireWithin("blockBytes", length, "A chunk");
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafeSlow(length), 0, length, position);
      return buffer.subarray(0, bytesRead);
    };
    const bag = new rosbag.Bag({ read, size: () => size }, { parse: false, decompress: await decompressors() });
    await bag.open();

    const counts = new Map<number, number>();
    for (const { conn, count } of bag.chunkInfos.flatMap(({ connections }) => connections))
      counts.set(conn, (counts.get(conn) ?? 0) + count);
    const topics = new Map<number, BagTopic>();
    for (const [id, { topic, type = "", messageDefinition }] of bag.connections) {
      const decode = decoderFor("ros1", type, "ros1msg", messageDefinition);
      topics.set(id, { name: absolute(topic), type, count: counts.get(id) ?? 0, decode });
    }
    const times = bag.chunkInfos.flatMap(({ startTime, endTime }) => [startTime, endTime]);
    times.sort((a, b) => a.sec - b.sec || a.nsec - b.nsec);
    const [start = { sec: 0, nsec: 0 }, end = start] = [times[0], times.at(-1)];
    return {
      topics: [...topics.values()],
      startNs: nanoseconds(start),
      endNs: nanoseconds(end),
      async *messages(wanted) {
        const names = [...bag.connections.values()]
          .map(({ topic }) => topic)
          .filter((name) => wanted.has(absolute(name)));
        for await (const { connectionId, timestamp, data } of bag.messageIterator({ topics: names, start }))
          yield { topic: topics.get(connectionId)!, timeNs: nanoseconds(timestamp), data: () => data };
      },
      close: () => file.close(),
    };
  } catch (error) {
    await file.close();
    throw error;
  }
}
