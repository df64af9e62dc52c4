/** rosbridge's frames, as its servers really send them. */
import { z } from "zod";

/** Of one message, also when it comes in fragments. A raw 4K colour frame in base64 is 33 MB. */
export const MAX_MESSAGE_BYTES = 64 << 20;
/** Fragments of one message follow each other closely, so older sets will never be completed. */
const MAX_OPEN_SETS = 8;

// The id is a number that counts from 0, which roslib would take for a missing one.
const fragmentSchema = z.object({
  id: z.union([z.string(), z.number()]),
  data: z.string(),
  num: z.int().min(0),
  total: z.int().min(1),
});

/** ROS 2 bridges write NaN and Infinity bare in fixed-size arrays, and as null elsewhere. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|(NaN|-?Infinity)/g, (token, bare) => (bare ? "null" : token)));
  }
}

/** A message that came as CBOR, as it would have come in JSON. */
export function asJson(value: unknown): unknown {
  if (typeof value === "bigint") return Number(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : null;
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64");
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value as ArrayLike<unknown>, asJson);
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, asJson(entry)]));
}

export class Fragments {
  readonly #sets = new Map<string | number, { readonly parts: Map<number, string>; bytes: number }>();

  /** The whole text, once its last fragment is here. */
  add(frame: unknown): string | undefined {
    const { id, data, num, total } = fragmentSchema.parse(frame);
    let set = this.#sets.get(id);
    // A bridge may use one id again and again, so a repeated number begins the next message.
    if (!set || set.parts.has(num)) this.#sets.set(id, (set = { parts: new Map<number, string>(), bytes: 0 }));
    if (this.#sets.size > MAX_OPEN_SETS) this.#sets.delete(this.#sets.keys().next().value!);
    set.parts.set(num, data);
    set.bytes += data.length;
    if (set.bytes <= MAX_MESSAGE_BYTES && set.parts.size < total) return undefined;
    this.#sets.delete(id);
    if (set.bytes > MAX_MESSAGE_BYTES) throw new Error(`A message is over the limit of ${MAX_MESSAGE_BYTES >> 20} MB.`);
    return [...set.parts]
      .sort(([a], [b]) => a - b)
      .map(([, part]) => part)
      .join("");
  }
}
