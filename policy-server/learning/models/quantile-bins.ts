/** The piecewise linear encoding of Gorishniy, Rubachev and Babenko (2022), with bins between the data's quantiles. */
import * as tf from "@tensorflow/tfjs";
import { quantileOfSorted } from "../../../protocol/numbers.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import { tensorOf } from "../../engine/eager.ts";

/** In standard deviations. A value that mostly stands still has quantiles that coincide. */
const NARROWEST = 0.003;

export type Encoding = { readonly size: number; apply(values: tf.Tensor): tf.Tensor };

/** Each standardised value, and then how far it has passed through each of its bins, from −0.5 to 0.5. `samples` is [rows, values]. */
export function quantileBins({ data, shape: [, size = 0] }: NumberArray, bins: number): Encoding {
  if (bins === 0) return { size, apply: (values) => values };
  const columns = Array.from({ length: size }, (_, column) => data.filter((_, at) => at % size === column).sort());
  const edges = (offset: number): number[] =>
    Array.from({ length: bins }, (_, bin) =>
      columns.map((sorted) => quantileOfSorted(sorted, (bin + offset) / bins)),
    ).flat();
  const lows = edges(0);
  const slopes = edges(1).map((high, at) => 1 / Math.max(NARROWEST, high - lows[at]!));
  return {
    size: size * (1 + bins),
    apply(values) {
      const repeated = tf.concat(new Array<tf.Tensor>(bins).fill(values), 1);
      const passed = repeated.sub(tensorOf(arrayOf(lows))).mul(tensorOf(arrayOf(slopes)));
      return tf.concat([values, passed.clipByValue(0, 1).sub(0.5)], 1);
    },
  };
}
