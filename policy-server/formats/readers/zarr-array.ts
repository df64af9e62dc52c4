/** One array of a Zarr store. */
import * as zarr from "zarrita";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Warn } from "../../workspace/episode-store.ts";
import { type Stored, widthOf } from "./arrays.ts";
import { JPEG_XL, loadJpegXl } from "./jpeg-xl.ts";
import type { ZarrStore } from "./zarr-store.ts";

let jpegXl: ReturnType<typeof loadJpegXl> | undefined;
zarr.registry.set(JPEG_XL, () => (jpegXl ??= loadJpegXl()));

/** Zarr is read a chunk at a time, and only asynchronously. `read` gives the rows that were last `load`ed. */
export type Chunked = Stored & { readonly chunkRows: number; load(row: number): Promise<void> };

/** Undefined, with a warning, if it does not hold numbers in a form that can be read. */
export async function openArray(
  store: ZarrStore,
  group: string,
  key: string,
  warn: Warn,
): Promise<Chunked | undefined> {
  let [isOpen, hasGaps] = [false, false];
  const watched = {
    async get(path: string) {
      const bytes = await store.get(path);
      // Zarr may leave out a chunk that is all fill value, so this cannot be refused.
      if (isOpen && !bytes && !hasGaps) warn(`${path.slice(1)} is missing, so those rows of ${key} are filled in.`);
      hasGaps ||= isOpen && !bytes;
      return bytes;
    },
  };
  const damaged = (error: unknown): never => {
    const cause = error instanceof Error && error.cause ? error.cause : error;
    throw error instanceof InputError ? error : new InputError(`${group}/${key} cannot be read: ${messageOf(cause)}.`);
  };
  const node = await zarr.open(zarr.root(watched).resolve(`${group}/${key}`), { attrs: false }).catch(damaged);
  if (node.kind !== "array" || node.shape.length === 0 || !/int|float|bool/.test(node.dtype))
    return void warn(`${key} is not an array of numbers. It is left out.`);
  const codec = await unknownCodec(store, `/${group}/${key}`);
  if (codec) return void warn(`${key} is compressed with ${codec}, which Reins cannot read. It is left out.`);
  isOpen = true;

  const { shape } = node;
  const chunkRows = Math.max(1, node.chunks[0]!);
  let held: { first: number; values: Float64Array } | undefined;
  const array: Chunked = {
    ...{ key, shape, chunkRows, isBytes: node.dtype === "uint8" },
    async load(row) {
      const first = row - (row % chunkRows);
      if (held?.first === first) return;
      const bytes = Number(/\d+/.exec(node.dtype)?.[0] ?? 8) / 8;
      requireWithin(
        "blockBytes",
        bytes * Math.max(chunkRows * widthOf(array), sizeOf(node.chunks)),
        `A chunk of ${key}`,
      );
      held = { first, values: await rowsOfChunks(node, first / chunkRows).catch(damaged) };
    },
    read: (start, end) =>
      held!.values.subarray((start - held!.first) * widthOf(array), (end - held!.first) * widthOf(array)),
  };
  return array;
}

async function unknownCodec(store: ZarrStore, path: string): Promise<string | undefined> {
  const bytes = await store.get(`${path}/.zarray`);
  const { compressor } = (bytes ? JSON.parse(new TextDecoder().decode(bytes)) : {}) as { compressor?: { id: string } };
  return compressor && !zarr.registry.has(`numcodecs.${compressor.id}`) ? compressor.id : undefined;
}

/** The chunks that hold one run of rows, joined in C order. zarrita's own `get` would pad a chunk that is cut short. */
async function rowsOfChunks(node: zarr.Array<zarr.DataType, zarr.Readable>, run: number): Promise<Float64Array> {
  const { chunks } = node;
  const shape = node.shape.with(0, chunks[0]!);
  const grid = shape.map((length, axis) => Math.ceil(length / chunks[axis]!));
  let joined: Float64Array | undefined;
  for (let index = 0; index < sizeOf(grid); index++) {
    const cell = placeIn(grid, index);
    const { data, stride } = await node.getChunk(cell.with(0, run));
    if (data.length !== sizeOf(chunks)) throw new Error("a chunk has the wrong size");
    // Booleans have a class of their own.
    const values = (
      ArrayBuffer.isView(data) ? data : Uint8Array.from(data as Iterable<boolean>, Number)
    ) as Float64Array;
    const isPlain = (step: number, axis: number): boolean =>
      shape[axis] === chunks[axis] && step === sizeOf(shape.slice(axis + 1));
    if (stride.every(isPlain)) return values;
    joined ??= new (values.constructor as Float64ArrayConstructor)(sizeOf(shape));
    for (let at = 0; at < values.length; at++) {
      const inChunk = placeIn(chunks, at);
      const whole = inChunk.map((offset, axis) => cell[axis]! * chunks[axis]! + offset);
      if (whole.some((offset, axis) => offset >= shape[axis]!)) continue;
      const from = inChunk.reduce((sum, offset, axis) => sum + offset * stride[axis]!, 0);
      joined[whole.reduce((sum, offset, axis) => sum * shape[axis]! + offset, 0)] = values[from]!;
    }
  }
  return joined ?? new Float64Array();
}

/** The indices of the value that C order has at `at`. */
function placeIn(shape: readonly number[], at: number): number[] {
  const indices = new Array<number>(shape.length);
  for (let axis = shape.length - 1, left = at; axis >= 0; left = Math.floor(left / shape[axis--]!))
    indices[axis] = left % shape[axis]!;
  return indices;
}

const sizeOf = (shape: readonly number[]): number => shape.reduce((size, length) => size * length, 1);
