import { quantileOfSorted } from "../../../protocol/numbers.ts";

const QUANTILES = { q01: 0.01, q10: 0.1, q50: 0.5, q90: 0.9, q99: 0.99 };
/** Quantiles come from about this many rows, evenly spaced. */
const SAMPLED = 20_000;

type Channel = { min: number; max: number; mean: number; squares: number; sample: number[] };

/** What LeRobot normalises a feature with. */
export class Statistics {
  readonly #stride: number;
  readonly #channels: Channel[] = [];
  #count = 0;

  constructor(expectedRows: number) {
    this.#stride = Math.ceil(expectedRows / SAMPLED);
  }

  add(row: ArrayLike<number>): void {
    const isSampled = this.#count++ % this.#stride === 0;
    for (let at = 0; at < row.length; at++) {
      const value = row[at]!;
      const channel = (this.#channels[at] ??= { min: value, max: value, mean: 0, squares: 0, sample: [] });
      const surprise = value - channel.mean;
      channel.mean += surprise / this.#count;
      channel.squares += surprise * (value - channel.mean);
      channel.min = Math.min(channel.min, value);
      channel.max = Math.max(channel.max, value);
      if (isSampled) channel.sample.push(value);
    }
  }

  /** `shape` wraps each channel's number, as the [3, 1, 1] of a picture needs. */
  toJson(shape: (value: number) => unknown = (value) => value): Record<string, unknown[]> {
    const each = (pick: (channel: Channel) => number): unknown[] =>
      this.#channels.map((channel) => shape(pick(channel)));
    const samples = this.#channels.map(({ sample }) => new Float64Array(sample).sort());
    return {
      min: each(({ min }) => min),
      max: each(({ max }) => max),
      mean: each(({ mean }) => mean),
      std: each(({ squares }) => Math.sqrt(squares / this.#count)),
      count: [this.#count],
      ...Object.fromEntries(
        Object.entries(QUANTILES).map(([name, share]) => [
          name,
          samples.map((sorted) => shape(quantileOfSorted(sorted, share))),
        ]),
      ),
    };
  }
}
