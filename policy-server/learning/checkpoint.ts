/** A checkpoint is a 32-bit length, a JSON header of that length, and then float32 arrays; all little-endian. */
import { crc32Final, crc32Init, crc32Update } from "@foxglove/crc";
import { z } from "zod";
import { InputError, requireKnownVersion } from "../../protocol/errors.ts";
import { leavesOf, mapTree, sizeOf, type NumberArray, type Tree } from "../engine/arrays.ts";
import { findZeroed } from "./zeroed-state.ts";

const CHECKPOINT_VERSION = 1;
const LENGTH_BYTES = 4;
const REMEDY = "Use the method, settings and task that made it, or train afresh.";

const headerSchema = z.object({
  version: z.literal(CHECKPOINT_VERSION),
  method: z.string(),
  updates: z.int().min(0),
  random: z.int(),
  /** In the order that the arrays follow. */
  shapes: z.array(z.tuple([z.string(), z.array(z.int().min(0))])),
  /** Of the fields above and the arrays. The first release wrote none. */
  crc32: z.int().optional(),
});
type Header = z.infer<typeof headerSchema>;

export type Checkpoint<Arrays> = {
  readonly method: string;
  readonly updates: number;
  readonly random: number;
  readonly arrays: Arrays;
};

export function encodeCheckpoint({ arrays, ...progress }: Checkpoint<Tree<NumberArray>>): Uint8Array {
  const leaves = Object.entries(leavesOf<NumberArray>(arrays)).sort(([a], [b]) => (a < b ? -1 : 1));
  const shapes = leaves.map(([path, { shape }]): Header["shapes"][number] => [path, [...shape]]);
  const fields = { version: CHECKPOINT_VERSION, ...progress, shapes } as const;
  const crc32 = checksum(
    fields,
    leaves.map(([, { data }]) => data),
  );
  const header = new TextEncoder().encode(JSON.stringify({ ...fields, crc32 }));
  let offset = LENGTH_BYTES + header.length;
  const bytes = new Uint8Array(leaves.reduce((size, [, { data }]) => size + data.byteLength, offset));
  new DataView(bytes.buffer).setUint32(0, header.length, true);
  bytes.set(header, LENGTH_BYTES);
  for (const [, { data }] of leaves) {
    bytes.set(new Uint8Array(data.buffer, data.byteOffset, data.byteLength), offset);
    offset += data.byteLength;
  }
  return bytes;
}

function checksum({ method, updates, random, shapes }: Header, arrays: readonly ArrayBufferView[]): number {
  const fields = new TextEncoder().encode(JSON.stringify([method, updates, random, shapes]));
  return crc32Final([fields, ...arrays].reduce((sum, data) => crc32Update(sum, data), crc32Init()));
}

function damaged(): InputError {
  return new InputError("The checkpoint is damaged or is not a checkpoint. Restore it from a copy, or train afresh.");
}

function readHeader(bytes: Uint8Array): { header: Header; end: number } {
  let json: unknown;
  let end: number;
  try {
    end = LENGTH_BYTES + new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength).getUint32(0, true);
    json = JSON.parse(new TextDecoder().decode(bytes.subarray(LENGTH_BYTES, end)));
  } catch {
    throw damaged();
  }
  requireKnownVersion("The checkpoint", (json as { version?: unknown } | null)?.version, CHECKPOINT_VERSION);
  const { data: header } = headerSchema.safeParse(json);
  if (!header) throw damaged();
  return { header, end };
}

/** Brings the arrays of an earlier release, by their paths, up to date. */
export type Migration = (stored: Map<string, NumberArray>, updates: number) => void;

/** Refuses a checkpoint unless it is of `method` and, once migrated, holds exactly the shapes of `like`. */
export function decodeCheckpoint<Arrays extends Tree<NumberArray>>(
  bytes: Uint8Array,
  method: string,
  like: Arrays,
  migrate?: Migration,
): Checkpoint<Arrays> {
  const { header, end } = readHeader(bytes);
  if (header.method !== method) throw new InputError(`The checkpoint is of ${header.method}, not ${method}. ${REMEDY}`);
  if (header.shapes.reduce((size, [, shape]) => size + 4 * sizeOf(shape), end) !== bytes.length) throw damaged();

  const values = new Float32Array(new Uint8Array(bytes.subarray(end)).buffer);
  if (!values.every(Number.isFinite)) throw damaged();
  let offset = 0;
  const stored = new Map<string, NumberArray>(
    header.shapes.map(([path, shape]) => [path, { data: values.slice(offset, (offset += sizeOf(shape))), shape }]),
  );
  const isAltered =
    header.crc32 === undefined
      ? findZeroed(new Map([...stored].map(([path, { data }]) => [path, data])))
      : checksum(header, [values]) !== header.crc32;
  if (isAltered) throw damaged();
  migrate?.(stored, header.updates);
  const arrays = mapTree<NumberArray, NumberArray>(like, ({ shape }, path) => {
    const found = stored.get(path);
    if (found?.shape.join() === shape.join()) return found;
    const held = found ? `has the shape [${found.shape.join(", ")}]` : "is missing";
    throw new InputError(
      `The checkpoint does not fit: ${path} ${held}, and [${shape.join(", ")}] is needed. ${REMEDY}`,
    );
  });
  return { method, updates: header.updates, random: header.random, arrays: arrays as Arrays };
}
