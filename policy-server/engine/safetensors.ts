/** A safetensors file: the length of a JSON header, the header, and then the data. It holds no code. */
import { getFloat16 } from "@petamoriken/float16";
import { z } from "zod";
import { type NumberArray, sizeOf } from "./arrays.ts";

const MOST_HEADER_BYTES = 100 << 20;

const tensorSchema = z.object({
  dtype: z.string(),
  shape: z.array(z.int().min(0)),
  data_offsets: z.tuple([z.int().min(0), z.int().min(0)]),
});

const FLOATS: Readonly<Record<string, { readonly width: number; read(bytes: ArrayBuffer): Float32Array }>> = {
  F32: { width: 4, read: (bytes) => new Float32Array(bytes) },
  F64: { width: 8, read: (bytes) => new Float32Array(new Float64Array(bytes)) },
  BF16: {
    width: 2,
    read: (bytes) => new Float32Array(new Uint32Array(new Uint16Array(bytes)).map((bits) => bits << 16).buffer),
  },
  F16: {
    width: 2,
    read(bytes) {
      const view = new DataView(bytes);
      return new Float32Array(bytes.byteLength / 2).map((_, at) => getFloat16(view, 2 * at, true));
    },
  },
};

/** By name, what reads each floating-point tensor as float32. An error's message continues a sentence about the file. */
export function readSafetensors(file: Buffer): Map<string, () => NumberArray> {
  const length = file.length >= 9 && file[8] === "{".charCodeAt(0) ? Number(file.readBigUInt64LE(0)) : Infinity;
  if (length > MOST_HEADER_BYTES) throw new Error(whatItIs(file));
  const start = 8 + length;
  if (start > file.length) throw new Error("is cut short, within its header");
  let header: Record<string, unknown>;
  try {
    header = JSON.parse(file.toString("utf8", 8, start)) as typeof header;
  } catch {
    throw new Error("has a damaged header");
  }
  const tensors = new Map<string, () => NumberArray>();
  for (const [name, entry] of Object.entries(header).filter(([name]) => name !== "__metadata__")) {
    const tensor = tensorSchema.safeParse(entry).data;
    if (!tensor) throw new Error(`describes the tensor ${name} wrongly`);
    const [{ dtype, shape }, [from, to]] = [tensor, tensor.data_offsets];
    if (start + to > file.length)
      throw new Error(`is cut short: it has ${file.length} bytes, and ${name} ends at ${start + to}`);
    const type = Object.hasOwn(FLOATS, dtype) ? FLOATS[dtype] : undefined;
    if (!type) continue;
    if (to - from !== type.width * sizeOf(shape)) throw new Error(`gives ${name} a length that does not fit its shape`);
    tensors.set(name, () => ({
      shape,
      data: type.read(new Uint8Array(file.subarray(start + from, start + to)).buffer),
    }));
  }
  return tensors;
}

function whatItIs(file: Buffer): string {
  const start = file.toString("latin1", 0, 64);
  if (start.startsWith("version https://git-lfs")) return 'is only a Git LFS pointer. Run "git lfs pull"';
  if (start.startsWith("PK") || file[0] === 0x80)
    return "is a PyTorch pickle, which Reins never loads, since it can run code";
  return file.length < 9 ? "is cut short" : "is not a safetensors file";
}
