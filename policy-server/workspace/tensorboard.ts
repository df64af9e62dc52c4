/** TensorBoard's event file: `tensorflow.Event` messages, each framed as a TFRecord. */
import crc32c from "crc-32/crc32c.js";
import protobuf from "protobufjs/minimal.js";

/** TensorBoard reads any file with "tfevents" in its name. */
export const EVENTS_FILE = "events.out.tfevents.reins";

/** Field numbers and wire types, from event.proto and summary.proto. */
const KEY = {
  wallTime: (1 << 3) | 1,
  step: 2 << 3,
  fileVersion: (3 << 3) | 2,
  summary: (5 << 3) | 2,
  value: (1 << 3) | 2,
  tag: (1 << 3) | 2,
  simpleValue: (2 << 3) | 5,
};

export function versionRecord(): Buffer {
  return framed(event().uint32(KEY.fileVersion).string("brain.Event:2"));
}

export function scalarRecord(step: number, scalars: readonly { tag: string; value: number }[]): Buffer {
  const writer = event().uint32(KEY.step).int64(step).uint32(KEY.summary).fork();
  for (const { tag, value } of scalars)
    writer.uint32(KEY.value).fork().uint32(KEY.tag).string(tag).uint32(KEY.simpleValue).float(value).ldelim();
  return framed(writer.ldelim());
}

function event(): protobuf.Writer {
  return protobuf.Writer.create()
    .uint32(KEY.wallTime)
    .double(Date.now() / 1000);
}

function framed(writer: protobuf.Writer): Buffer {
  const data = writer.finish();
  const length = Buffer.alloc(8);
  length.writeBigUInt64LE(BigInt(data.length));
  return Buffer.concat([length, maskedChecksum(length), data, maskedChecksum(data)]);
}

function maskedChecksum(bytes: Uint8Array): Buffer {
  const crc = crc32c.buf(bytes);
  const masked = Buffer.alloc(4);
  masked.writeUInt32LE((((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0);
  return masked;
}
