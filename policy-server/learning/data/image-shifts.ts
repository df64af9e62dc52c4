import { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";

/** A step's camera features. Each run of `shifts` moves as one when an image is shifted. */
export type Features = {
  readonly size: number;
  readonly shifts: readonly { readonly start: number; readonly end: number; readonly reach: number }[];
};

/** Random image shifts (Kostrikov et al. 2021), made in place on the cached keypoints, which begin at `first` in each row. */
export function shiftImages(batch: NumberArray, first: number, { shifts }: Features, rows: Int32Array): NumberArray {
  if (shifts.length === 0) return batch;
  // The rows were drawn at random, so they can seed the shifts, and a run still resumes exactly.
  const random = new Random(...rows.subarray(0, 8));
  for (let origin = first; origin < batch.data.length; origin += batch.shape[1]!) {
    for (const { start, end, reach } of shifts) {
      const shift = random.uniform(-reach, reach);
      for (let at = origin + start; at < origin + end; at++) batch.data[at]! += shift;
    }
  }
  return batch;
}
