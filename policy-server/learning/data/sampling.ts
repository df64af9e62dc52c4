import { Random } from "../../../protocol/random.ts";
import { sizeOf, zeros, type NumberArray } from "../../engine/arrays.ts";

/** The given rows of a table, as [rows, width]. */
export function gather(table: Float32Array, rows: Int32Array, width = 1): NumberArray {
  const data = new Float32Array(rows.length * width);
  for (let index = 0; index < rows.length; index++) {
    const start = rows[index]! * width;
    for (let at = 0; at < width; at++) data[index * width + at] = table[start + at]!;
  }
  return { data, shape: [rows.length, width] };
}

/** `count` rows: a `share` of them from `favoured` if it has any, and the rest from `all`. */
export function drawMixture(
  random: Random,
  count: number,
  all: readonly number[],
  favoured: readonly number[],
  share: number,
): Int32Array {
  const fromFavoured = favoured.length > 0 ? Math.round(count * share) : 0;
  const rows = new Int32Array(count);
  for (let index = 0; index < count; index++) {
    const pool = index < fromFavoured ? favoured : all;
    rows[index] = pool[random.integer(0, pool.length - 1)]!;
  }
  return rows;
}

/** `count` rows, all alike. */
export function drawRows(random: Random, count: number, rows: readonly number[]): Int32Array {
  return drawMixture(random, count, rows, [], 0);
}

/** Draws rows in proportion to their weights, so that a plain mean over a batch is the weighted loss. */
export class WeightedRows {
  readonly total: number;
  readonly #cumulative: Float64Array;

  constructor(weights: Float64Array) {
    let total = 0;
    this.#cumulative = weights.map((weight) => (total += weight));
    this.total = total;
  }

  draw(random: Random, count: number): Int32Array {
    const rows = new Int32Array(count);
    for (let index = 0; index < count; index++) {
      const point = random.uniform(0, this.total);
      let low = 0;
      let high = this.#cumulative.length - 1;
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (this.#cumulative[middle]! > point) high = middle;
        else low = middle + 1;
      }
      rows[index] = low;
    }
    return rows;
  }
}

/** A bootstrap resample as weights: each row counts Poisson(1) times, and keeps its count as rows are appended. */
export function bootstrap(weights: Float64Array, random: Random): Float64Array {
  return weights.map((weight) => {
    let count = 0;
    for (let product = random.uniform(); product > 1 / Math.E; product *= random.uniform()) count++;
    return weight * count;
  });
}

export function normalNoise(random: Random, shape: readonly number[]): NumberArray {
  const noise = zeros(shape);
  for (let at = 0; at < noise.data.length; at++) noise.data[at] = random.normal();
  return noise;
}

/** `count` different choices out of `size`, as one-hot rows. */
export function drawSubset(random: Random, count: number, size: number): NumberArray {
  const subset = zeros([count, size]);
  const left = [...Array(size).keys()];
  for (let row = 0; row < count; row++) {
    const [choice] = left.splice(random.integer(0, left.length - 1), 1);
    subset.data[row * size + choice!] = 1;
  }
  return subset;
}

export function uniformNoise(random: Random, shape: readonly number[], low = 0, high = 1): NumberArray {
  const noise = zeros(shape);
  for (let at = 0; at < noise.data.length; at++) noise.data[at] = random.uniform(low, high);
  return noise;
}

/** Enough rows to take a mean and a deviation from. */
export const FIT_ROWS = 2048;

/** That many, or all, evenly spread. */
export function spreadRows(steps: number): Int32Array {
  const count = Math.min(steps, FIT_ROWS);
  return Int32Array.from({ length: count }, (_, at) => Math.floor((at * steps) / count));
}

const POOL_SIZE = 2 ** 20;
let pool: Float32Array = new Float32Array();

/**
 * Like `normalNoise`, but a view of one fixed pool, from a random place, so it must not be written to.
 * Drawing afresh would take a fifth of an update.
 */
export function pooledNoise(random: Random, shape: readonly number[]): NumberArray {
  const [size, start] = [sizeOf(shape), random.integer(0, POOL_SIZE)];
  // A longer pool begins with the same values.
  if (pool.length < POOL_SIZE + size) pool = normalNoise(new Random("pool"), [POOL_SIZE + size]).data;
  return { data: pool.subarray(start, start + size), shape };
}

const maskPools = new Map<number, Float32Array>();

/** Zero with the probability `rate`, and otherwise 1 / (1 − rate) (Srivastava et al. 2014). It is pooled as the noise is. */
export function dropoutMask(random: Random, shape: readonly number[], rate: number): NumberArray {
  const [size, start] = [sizeOf(shape), random.integer(0, POOL_SIZE)];
  let masks = maskPools.get(rate);
  if (!masks || masks.length < POOL_SIZE + size) {
    const { data } = uniformNoise(new Random("masks"), [POOL_SIZE + size]);
    maskPools.set(rate, (masks = data.map((drawn) => (drawn < rate ? 0 : 1 / (1 - rate)))));
  }
  return { data: masks.subarray(start, start + size), shape };
}
