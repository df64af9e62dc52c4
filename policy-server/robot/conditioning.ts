import type { Source } from "../../protocol/task.ts";

/** A tare is the mean of the messages within this long. */
const TARE_WINDOW_MS = 100;
/** Stamps that are further apart than this are from a clock that has jumped. */
const LONGEST_STAMP_GAP_MS = 1000;

type Sample = { readonly value: number; readonly atMs: number; readonly stampMs: number };

/** The low-pass filter and the tare of one value. */
export class Conditioner {
  readonly #source: Source;
  #recent: Sample[] = [];
  #filtered = 0;
  #offset = 0;
  /** Until then the first tare is still being averaged. */
  #firstTareEndsMs: number | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  /** A value that is not finite is passed on, and leaves no trace. `stampMs` is NaN if the message has none. */
  next(sample: Sample): number {
    const { value, atMs } = sample;
    if (!Number.isFinite(value)) return value;
    const last = this.#recent.at(-1);
    this.#filtered = last ? this.#filtered + this.#weightOf(sample, last) * (value - this.#filtered) : value;
    this.#recent = [...this.#recent.filter((old) => atMs - old.atMs < TARE_WINDOW_MS), sample];
    if (this.#source.tare && atMs < (this.#firstTareEndsMs ??= atMs + TARE_WINDOW_MS)) this.#zero();
    return this.#filtered - this.#offset;
  }

  /** From now on, what it reads now is 0. */
  tare(): void {
    if (this.#recent.length === 0) return;
    this.#firstTareEndsMs = -Infinity;
    this.#zero();
  }

  /** After a lost link the filter starts anew. The tare stays, since the robot may be pressing on something. */
  forget(): void {
    this.#recent = [];
  }

  #zero(): void {
    this.#offset = this.#filtered = this.#recent.reduce((sum, { value }) => sum + value, 0) / this.#recent.length;
  }

  /** By the stamps where it can, since a bridge delivers in bursts. */
  #weightOf(sample: Sample, last: Sample): number {
    const { low_pass: cutOff } = this.#source;
    if (!cutOff) return 1;
    const stampGapMs = sample.stampMs - last.stampMs;
    const gapMs = stampGapMs > 0 && stampGapMs < LONGEST_STAMP_GAP_MS ? stampGapMs : sample.atMs - last.atMs;
    return 1 - Math.exp((-2 * Math.PI * cutOff * Math.max(0, gapMs)) / 1000);
  }
}

export function stampMsOf(message: unknown): number {
  type Stamped = { header?: { stamp?: Partial<Record<"sec" | "secs" | "nanosec" | "nsecs", number>> } } | null;
  const { sec, secs, nanosec, nsecs } = (message as Stamped)?.header?.stamp ?? {};
  return 1000 * Number(sec ?? secs) + Number(nanosec ?? nsecs) / 1e6;
}
