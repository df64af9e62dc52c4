import type { Tensor } from "@tensorflow/tfjs";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";

/** Networks see (observation - mean) * scale, clipped. */
export type Scaling = { readonly mean: NumberArray; readonly scale: NumberArray };

const LIMIT = 10;
/** A channel that varies less than this, relative to its size, holds only rounding error. */
const CONSTANT = 1e-6;
/** The same for differences of channels, which keep the rounding error of the larger values that they were taken from. */
export const CONSTANT_DIFFERENCE = 1e-4;

/** Welford's running mean and variance of each channel. */
export class Moments {
  #count = 0;
  readonly #mean: Float64Array;
  readonly #squares: Float64Array;

  constructor(width: number) {
    this.#mean = new Float64Array(width);
    this.#squares = new Float64Array(width);
  }

  add(row: readonly number[]): void {
    this.#count++;
    row.forEach((value, at) => {
      const surprise = value - this.#mean[at]!;
      this.#mean[at]! += surprise / this.#count;
      this.#squares[at]! += surprise * (value - this.#mean[at]!);
    });
  }

  scaling(constant = CONSTANT): Scaling {
    const scale = this.#mean.map((mean, at) => {
      const deviation = Math.sqrt(this.#squares[at]! / this.#count);
      return deviation > constant * Math.max(1, Math.abs(mean)) ? 1 / deviation : 1;
    });
    return { mean: arrayOf(this.#mean), scale: arrayOf(scale) };
  }
}

export function scalingOf({ data, shape: [, width = 1] }: NumberArray, constant = CONSTANT): Scaling {
  const moments = new Moments(width);
  for (let start = 0; start < data.length; start += width) moments.add([...data.subarray(start, start + width)]);
  return moments.scaling(constant);
}

/** For batches, on the host. */
export function standardiseInPlace(observations: NumberArray, { mean, scale }: Scaling): NumberArray {
  const { data } = observations;
  const [means, scales, width] = [mean.data, scale.data, mean.data.length];
  for (let start = 0; start < data.length; start += width) {
    for (let at = 0; at < width; at++) {
      const value = (data[start + at]! - means[at]!) * scales[at]!;
      data[start + at] = value > LIMIT ? LIMIT : value < -LIMIT ? -LIMIT : value;
    }
  }
  return observations;
}

/** The same, inside a policy's graph. */
export function standardise(observations: Tensor, { mean, scale }: AsTensors<Scaling>): Tensor {
  return observations.sub(mean).mul(scale).clipByValue(-LIMIT, LIMIT);
}
