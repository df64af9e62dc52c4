/** What the readers of ROS 1 and ROS 2 bags have in common. */
import { loadDecompressHandlers } from "@mcap/support";
import { requireWithin } from "../../../protocol/limits.ts";

/** `decode` is missing if the type's definition is neither in the bag nor a standard one. */
export type BagTopic = {
  readonly name: string;
  readonly type: string;
  readonly count: number;
  readonly decode: ((data: Uint8Array) => unknown) | undefined;
};

/** `data` may read the disk, so it is asked for only when it is needed. */
export type BagMessage = { readonly topic: BagTopic; readonly timeNs: bigint; data(): Uint8Array };

/** One file. Its times are those at which the recorder received each message. */
export type BagFile = {
  /** A name may come more than once. */
  readonly topics: readonly BagTopic[];
  /** Its recorder died, and what is whole is read. */
  readonly isUnfinished: boolean;
  /** Goes through the messages' times, in the order in which they were written. */
  eachStamp(visit: (topic: string, timeNs: bigint) => void): Promise<void> | void;
  /** In order of time where the file has an index, unless `asWritten`. */
  messages(topics: ReadonlySet<string>, asWritten: boolean): AsyncIterable<BagMessage> | Iterable<BagMessage>;
  close(): Promise<void> | void;
};

/** ROS 1 may record a topic without its leading slash. */
export const absolute = (topic: string): string => (topic.startsWith("/") ? topic : `/${topic}`);

/** The name under which a task can refer to a topic. Only tools outside ROS write others. */
export const rosName = (topic: string): string => absolute(topic).replace(/[^\w/]/g, "_");

export type Decompressors = Record<string, (data: Uint8Array, size: number | bigint) => Uint8Array>;

export async function decompressors(): Promise<Decompressors> {
  const handlers = Object.entries(await loadDecompressHandlers());
  return Object.fromEntries(
    handlers.map(([name, decompress]) => [
      name,
      (data: Uint8Array, size: number | bigint) => {
        requireWithin("blockBytes", size, "A chunk");
        return decompress(data, BigInt(size));
      },
    ]),
  );
}
