import { McapChunkBuilder, McapRecordBuilder, type McapTypes } from "@mcap/core";
import { crc32 } from "@foxglove/crc";

const utf8 = new TextEncoder();

/**
 * Encodes JSON messages as an indexed MCAP file, handing out the bytes piece by piece.
 * The library's McapWriter closes a chunk only by size; a log has to close one by time.
 */
export class McapEncoder {
  readonly #out = new McapRecordBuilder();
  readonly #chunk = new McapChunkBuilder({ useMessageIndex: true });
  readonly #channels = new Map<string, { schema: McapTypes.Schema; channel: McapTypes.Channel; count: number }>();
  readonly #chunkIndexes: McapTypes.ChunkIndex[] = [];
  readonly #metadataIndexes: McapTypes.MetadataIndex[] = [];
  #bytesTaken = 0;

  constructor() {
    this.#out.writeMagic();
    this.#out.writeHeader({ profile: "", library: "reins" });
  }

  /** `describe` gives the topic's JSON Schema, and is called for its first message only. */
  addMessage(topic: string, type: string, describe: () => object, timeNs: bigint, message: unknown): void {
    let entry = this.#channels.get(topic);
    if (!entry) {
      const id = this.#channels.size + 1;
      entry = {
        schema: { id, name: type, encoding: "jsonschema", data: utf8.encode(JSON.stringify(describe())) },
        channel: { id, schemaId: id, topic, messageEncoding: "json", metadata: new Map() },
        count: 0,
      };
      this.#channels.set(topic, entry);
      this.#chunk.addSchema(entry.schema);
      this.#chunk.addChannel(entry.channel);
    }
    const data = Buffer.from(JSON.stringify(message ?? null));
    this.#chunk.addMessage({
      channelId: entry.channel.id,
      sequence: entry.count++,
      logTime: timeNs,
      publishTime: timeNs,
      data,
    });
  }

  addMetadata(name: string, value: unknown): void {
    this.#closeChunk();
    const offset = this.#position;
    const length = this.#out.writeMetadata({ name, metadata: new Map([["json", JSON.stringify(value)]]) });
    this.#metadataIndexes.push({ name, offset, length });
  }

  get pendingBytes(): number {
    return this.#out.length + this.#chunk.byteLength;
  }

  /** Everything added since the last call, as the next bytes of the file. */
  take(): Uint8Array {
    this.#closeChunk();
    const bytes = this.#out.buffer.slice();
    this.#bytesTaken += bytes.length;
    this.#out.reset();
    return bytes;
  }

  /** The rest of the file, with its index. */
  finish(): Uint8Array {
    this.#closeChunk();
    const out = this.#out;
    const channels = [...this.#channels.values()];
    out.writeDataEnd({ dataSectionCrc: 0 });
    const summaryStart = this.#position;
    for (const { schema } of channels) out.writeSchema(schema);
    for (const { channel } of channels) out.writeChannel(channel);
    out.writeStatistics({
      messageCount: BigInt(channels.reduce((sum, { count }) => sum + count, 0)),
      schemaCount: channels.length,
      channelCount: channels.length,
      attachmentCount: 0,
      metadataCount: this.#metadataIndexes.length,
      chunkCount: this.#chunkIndexes.length,
      messageStartTime: this.#chunkIndexes[0]?.messageStartTime ?? 0n,
      messageEndTime: this.#chunkIndexes.at(-1)?.messageEndTime ?? 0n,
      channelMessageCounts: new Map(channels.map(({ channel, count }) => [channel.id, BigInt(count)])),
    });
    for (const index of this.#metadataIndexes) out.writeMetadataIndex(index);
    for (const index of this.#chunkIndexes) out.writeChunkIndex(index);
    out.writeFooter({ summaryStart, summaryOffsetStart: 0n, summaryCrc: 0 });
    out.writeMagic();
    return this.take();
  }

  get #position(): bigint {
    return BigInt(this.#bytesTaken + this.#out.length);
  }

  #closeChunk(): void {
    if (this.#chunk.numMessages === 0) return;
    const { messageStartTime, messageEndTime, buffer: records } = this.#chunk;
    const shared = { messageStartTime, messageEndTime, compression: "", uncompressedSize: BigInt(records.length) };
    const chunkStartOffset = this.#position;
    const chunkLength = this.#out.writeChunk({ ...shared, uncompressedCrc: crc32(records), records });
    const messageIndexOffsets = new Map<number, bigint>();
    for (const index of this.#chunk.indices) {
      messageIndexOffsets.set(index.channelId, this.#position);
      this.#out.writeMessageIndex(index);
    }
    const messageIndexLength = this.#position - chunkStartOffset - chunkLength;
    const compressedSize = shared.uncompressedSize;
    this.#chunkIndexes.push({
      ...shared,
      chunkStartOffset,
      chunkLength,
      messageIndexOffsets,
      messageIndexLength,
      compressedSize,
    });
    this.#chunk.reset();
  }
}
