/** A ROS 1 bag, read from its start: in the order of writing, and with no need of the index at its end. */
import { InputError } from "../../../protocol/errors.ts";
import type { Decompressors } from "./bag.ts";

export const OP = { message: 2, index: 4, chunk: 5, connection: 7 };
const VERSION_LINE_BYTES = 13;
const MOST_HEADER_BYTES = 1 << 20;

export type Read = (position: number, length: number) => Promise<Uint8Array>;
export type BagRecord = { readonly op: number; readonly header: ReadonlyMap<string, Buffer>; data(): Promise<Buffer> };

const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

export const timeAt = (bytes: Buffer, at = 0): bigint =>
  BigInt(bytes.readUInt32LE(at)) * 10n ** 9n + BigInt(bytes.readUInt32LE(at + 4));

export function fieldsOf(bytes: Buffer): Map<string, Buffer> {
  const fields = new Map<string, Buffer>();
  for (let at = 0; at + 4 <= bytes.length; at += 4 + bytes.readUInt32LE(at)) {
    const field = bytes.subarray(at + 4, at + 4 + bytes.readUInt32LE(at));
    fields.set(field.toString("latin1", 0, field.indexOf("=")), field.subarray(field.indexOf("=") + 1));
  }
  return fields;
}

/** They stop at the first that is not whole. */
export async function* recordsIn(read: Read, size: number, from = VERSION_LINE_BYTES): AsyncGenerator<BagRecord> {
  for (let at = from; at + 8 <= size;) {
    const headerLength = bufferOf(await read(at, 4)).readUInt32LE();
    const dataAt = at + 8 + headerLength;
    if (dataAt > size || headerLength > MOST_HEADER_BYTES) return;
    const head = bufferOf(await read(at + 4, headerLength + 4));
    const [header, length] = [fieldsOf(head.subarray(0, headerLength)), head.readUInt32LE(headerLength)];
    const op = header.get("op")?.[0];
    if (op === undefined || dataAt + length > size) return;
    yield { op, header, data: async () => bufferOf(await read(dataAt, length)) };
    at = dataAt + length;
  }
}

/** With each chunk's records in its place. A chunk that was never closed has a length of 0, and its records follow it. */
export async function* unpacked(
  records: AsyncIterable<BagRecord>,
  decompressors: Decompressors,
): AsyncGenerator<BagRecord> {
  for await (const record of records) {
    if (record.op !== OP.chunk) {
      yield record;
      continue;
    }
    const [compression, packed] = [String(record.header.get("compression")), await record.data()];
    const unpack = compression === "none" || packed.length === 0 ? () => packed : decompressors[compression];
    if (!unpack) throw new InputError(`It is compressed by ${compression.slice(0, 20)}, which Reins does not read.`);
    const bytes = unpack(packed, record.header.get("size")!.readUInt32LE());
    yield* recordsIn((at, length) => Promise.resolve(bytes.subarray(at, at + length)), bytes.length, 0);
  }
}
