/** Equal cells over the range that the logs cover, the same on the host and in a policy's graph. */
import * as tf from "@tensorflow/tfjs";
import { clamp } from "../../../protocol/numbers.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";

/** For each channel: where its first bin begins, and how many bins there are to one unit. */
export type Bins = Readonly<Record<"low" | "density", NumberArray>>;

export function binsOver({ data, shape: [, size = 0] }: NumberArray, count: number): Bins {
  const [low, high] = [new Float32Array(size).fill(Infinity), new Float32Array(size).fill(-Infinity)];
  data.forEach((value, at) => {
    low[at % size] = Math.min(low[at % size]!, value);
    high[at % size] = Math.max(high[at % size]!, value);
  });
  // The extremes lie at the middles of the outer bins, so that evenly spaced values are not on an edge.
  const density = high.map((most, at) => (most > low[at]! ? (count - 1) / (most - low[at]!) : 0));
  return {
    low: arrayOf(low.map((least, at) => (density[at] ? least - 0.5 / density[at] : 0))),
    density: arrayOf(density),
  };
}

export function cellsOf(
  { data, shape: [rows = 0, size = 0] }: NumberArray,
  { low, density }: Bins,
  count: number,
): Int32Array {
  return Int32Array.from({ length: rows }, (_, row) => {
    let cell = 0;
    for (let at = size - 1; at >= 0; at--)
      cell =
        cell * count + clamp(Math.floor((data[row * size + at]! - low.data[at]!) * density.data[at]!), 0, count - 1);
    return cell;
  });
}

/** The row of `table` for each observation's cell. */
export function lookUp(
  table: tf.Tensor,
  observation: tf.Tensor,
  { low, density }: AsTensors<Bins>,
  count: number,
): tf.Tensor {
  const strides = tf.tensor1d(Array.from({ length: low.size }, (_, at) => count ** at));
  const places = observation
    .sub(low)
    .mul(density)
    .floor()
    .clipByValue(0, count - 1);
  return table.gather(places.mul(strides).sum(1).cast("int32"));
}

/** For each cell, the nearest of `known`, in steps between neighbours. */
export function nearestOf(known: readonly number[], size: number, count: number): Int32Array {
  const nearest = new Int32Array(count ** size).fill(-1);
  const queue = [...known];
  for (const cell of known) nearest[cell] = cell;
  for (const cell of queue) {
    for (let stride = 1; stride < nearest.length; stride *= count) {
      const place = Math.floor(cell / stride) % count;
      for (const other of [place > 0 && cell - stride, place < count - 1 && cell + stride]) {
        if (other === false || nearest[other] !== -1) continue;
        nearest[other] = nearest[cell]!;
        queue.push(other);
      }
    }
  }
  return nearest;
}
