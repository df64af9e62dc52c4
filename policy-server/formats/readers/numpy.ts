/** NumPy's .npy files, and .npz archives of them. */
import { closeSync, createWriteStream, fstatSync, openSync, readSync } from "node:fs";
import { mkdtemp } from "node:fs/promises";
import { basename, extname, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { crc32Final, crc32Init, crc32Update } from "@foxglove/crc";
import { getFloat16 } from "@petamoriken/float16";
import yauzl from "yauzl";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Context, Open, Source } from "../source.ts";
import { tabular } from "../tabular.ts";
import { type Stored, widthOf } from "./arrays.ts";
import { namedArrays } from "./named-arrays.ts";

const NPY_MAGIC = "\x93NUMPY";

type Get = (view: DataView, at: number, isLittle: boolean) => number;

const TYPES: Readonly<Record<string, Get>> = {
  b1: (view, at) => view.getUint8(at),
  u1: (view, at) => view.getUint8(at),
  i1: (view, at) => view.getInt8(at),
  u2: (view, at, isLittle) => view.getUint16(at, isLittle),
  i2: (view, at, isLittle) => view.getInt16(at, isLittle),
  u4: (view, at, isLittle) => view.getUint32(at, isLittle),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  u8: (view, at, isLittle) => Number(view.getBigUint64(at, isLittle)),
  i8: (view, at, isLittle) => Number(view.getBigInt64(at, isLittle)),
  f2: getFloat16,
  f4: (view, at, isLittle) => view.getFloat32(at, isLittle),
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
};

/** Pickled objects, text and records. */
class NotNumbers extends InputError {}

export const openNpy: Open = (path, context) =>
  Promise.resolve(sourceOf(path, [readNpy(path, "observation")], context));

export const openNpz: Open = async (path, context) => {
  const folder = await mkdtemp(join(context.scratch, "npz-"));
  const arrays: Stored[] = [];
  const zip = await yauzl.openPromise(path);
  requireWithin("files", zip.entryCount, `Its ${zip.entryCount} arrays`);
  for await (const entry of zip.eachEntry()) {
    const { fileName, uncompressedSize } = entry;
    if (!fileName.endsWith(".npy")) continue;
    requireWithin("fileBytes", uncompressedSize, fileName);
    const unpacked = join(folder, `${arrays.length}.npy`);
    let crc = crc32Init();
    const packed = await zip.openReadStreamPromise(entry);
    packed.on("data", (bytes: Buffer) => (crc = crc32Update(crc, bytes)));
    await pipeline(packed, createWriteStream(unpacked));
    if (crc32Final(crc) !== entry.crc32) throw new InputError(`${fileName} is damaged: its checksum is wrong.`);
    try {
      arrays.push(readNpy(unpacked, fileName.slice(0, -4)));
    } catch (error) {
      if (!(error instanceof NotNumbers)) throw error;
      context.leaveOut(`${error.message} It is left out.`);
    }
  }
  if (arrays.length === 0) throw new InputError("It holds no NumPy array of numbers. Unpack any other archive first.");
  return sourceOf(path, arrays, context);
};

function sourceOf(path: string, arrays: readonly Stored[], context: Context): Source {
  return tabular(namedArrays("NumPy", basename(path, extname(path)), arrays, context), context);
}

function readAt(path: string, position: number, length: number): { bytes: Buffer; fileSize: number } {
  const file = openSync(path, "r");
  try {
    const bytes = Buffer.alloc(length);
    return { bytes: bytes.subarray(0, readSync(file, bytes, 0, length, position)), fileSize: fstatSync(file).size };
  } finally {
    closeSync(file);
  }
}

function readNpy(path: string, key: string): Stored {
  const { bytes: start, fileSize } = readAt(path, 0, 12);
  if (start.length < 12 || start.toString("latin1", 0, 6) !== NPY_MAGIC)
    throw new InputError(`${key} is no NumPy array.`);
  const [headerAt, headerLength] = start[6] === 1 ? [10, start.readUInt16LE(8)] : [12, start.readUInt32LE(8)];
  requireWithin("lineBytes", headerLength, `The header of ${key}`);
  const header = readAt(path, headerAt, headerLength).bytes.toString();
  const [, lengths] = /'shape':\s*\(([\dL,\s]*)\)/.exec(header) ?? [];
  const [, isFortran] = /'fortran_order':\s*(True|False)/.exec(header) ?? [];
  if (lengths === undefined || !isFortran) throw new InputError(`The header of ${key} is damaged.`);
  const [, order, type = ""] = /'descr':\s*'([<>|=])([a-z]\d)'/.exec(header) ?? [];
  const shape = (lengths.match(/\d+/g) ?? []).map(Number);
  const get = TYPES[type];
  if (!get || shape.length === 0)
    throw new NotNumbers(`${key} is not an array of plain numbers, and pickled objects are never loaded.`);
  requireWithin("nesting", shape.length, `The number of dimensions of ${key}`);
  const [size, dataAt] = [Number(type[1]), headerAt + headerLength];
  const total = size * shape.reduce((count, length) => count * length, 1);
  if (dataAt + total !== fileSize)
    throw new InputError(
      `${key} is cut short or damaged: its shape needs ${total} bytes, and it has ${fileSize - dataAt}.`,
    );

  const view = (from: number, length: number): DataView => {
    requireWithin("blockBytes", length, key);
    const { bytes } = readAt(path, dataAt + from, length);
    return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  };
  let whole: DataView | undefined;
  const array: Stored = {
    key,
    shape,
    isBytes: type === "u1",
    read(first, end) {
      const width = widthOf(array);
      const values = new Float64Array((end - first) * width);
      const source =
        isFortran === "True" ? (whole ??= view(0, total)) : view(size * first * width, size * values.length);
      for (let at = 0; at < values.length; at++)
        values[at] = get(source, size * (whole ? fortranPlace(first * width + at, shape) : at), order !== ">");
      return values;
    },
  };
  return array;
}

/** Where the value that C order has at `place` lies when the first index runs fastest. */
function fortranPlace(place: number, shape: readonly number[]): number {
  return shape.reduceRight(
    ({ left, found }, length) => ({ left: Math.floor(left / length), found: found * length + (left % length) }),
    { left: place, found: 0 },
  ).found;
}
