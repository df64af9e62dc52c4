/** NumPy arrays in msgpack, as openpi and msgpack-numpy (GR00T) write them. In both, an array's keys are binaries. */
import { getFloat16 } from "@petamoriken/float16";
import { Packr } from "msgpackr";
import { sizeOf } from "../../engine/arrays.ts";

export type Dialect = "openpi" | "groot";

export class NdArray {
  constructor(
    readonly data: Float32Array | Uint8Array,
    readonly shape: readonly number[],
  ) {}
}

const packr = new Packr({ useRecords: false, mapsAsObjects: false, structuredClone: false, int64AsType: "number" });
const MOST_DEPTH = 32;

const READERS: Readonly<Record<string, (view: DataView, at: number, isLittle: boolean) => number>> = {
  f2: getFloat16,
  f4: (view, at, isLittle) => view.getFloat32(at, isLittle),
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  i8: (view, at, isLittle) => Number(view.getBigInt64(at, isLittle)),
};

export function pack(message: unknown, dialect: Dialect): Uint8Array {
  const plain = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(plain);
    if (typeof value !== "object" || value === null) return value;
    if (!(value instanceof NdArray)) return new Map(Object.entries(value).map(([key, each]) => [key, plain(each)]));
    const { shape, data: values } = value;
    const [type, data] = [
      values instanceof Uint8Array ? "|u1" : "<f4",
      Buffer.from(values.buffer, values.byteOffset, values.byteLength),
    ];
    const fields =
      dialect === "openpi"
        ? { __ndarray__: true, data, dtype: type, shape }
        : { nd: true, type, kind: Buffer.alloc(0), shape, data };
    return new Map(Object.entries(fields).map(([key, field]) => [Buffer.from(key), field]));
  };
  return packr.pack(plain(message));
}

/** Maps become objects. An array of any type but plain numbers stays a map, so a pickle in it is never read. */
export function unpack(bytes: Uint8Array): unknown {
  const read = (value: unknown, depth: number): unknown => {
    if (depth > MOST_DEPTH) throw new Error("it is nested too deeply");
    if (Array.isArray(value)) return value.map((each) => read(each, depth + 1));
    if (!(value instanceof Map)) return value;
    const fields = Object.fromEntries(
      [...(value as Map<unknown, unknown>)].map(([key, each]) => [
        key instanceof Uint8Array ? Buffer.from(key).toString() : String(key),
        read(each, depth + 1),
      ]),
    );
    if (fields.__npgeneric__) return fields.data;
    return ((fields.__ndarray__ ?? fields.nd) === true && arrayIn(fields)) || fields;
  };
  return read(packr.unpack(bytes), 0);
}

function arrayIn({ dtype, type = dtype, shape, data }: Record<string, unknown>): NdArray | undefined {
  const [, order, code = ""] = /^([<>|])(\w\d)$/.exec(typeof type === "string" ? type : "") ?? [];
  if (!(data instanceof Uint8Array) || !Array.isArray(shape) || (code !== "u1" && !READERS[code])) return undefined;
  const [lengths, width] = [shape.map(Number), Number(code[1])];
  if (sizeOf(lengths) * width !== data.length)
    throw new Error(`an array of shape [${lengths.join(", ")}] has ${data.length} bytes`);
  if (code === "u1") return new NdArray(data, lengths);
  const view = new DataView(data.buffer, data.byteOffset, data.length);
  return new NdArray(
    Float32Array.from({ length: data.length / width }, (_, at) => READERS[code]!(view, at * width, order !== ">")),
    lengths,
  );
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof NdArray);
}

/** Some peers send lists, or lists of lists, where others send an array. */
export function asArray(value: unknown): NdArray | undefined {
  if (value instanceof NdArray) return value;
  if (!Array.isArray(value)) return undefined;
  const rows: unknown[] = value;
  const width = Array.isArray(rows[0]) ? rows[0].length : undefined;
  const isEven = rows.every((row) =>
    width === undefined ? !Array.isArray(row) : Array.isArray(row) && row.length === width,
  );
  const values = rows.flat();
  if (!isEven || !values.every((each) => typeof each === "number")) return undefined;
  return new NdArray(Float32Array.from(values), width === undefined ? [rows.length] : [rows.length, width]);
}
