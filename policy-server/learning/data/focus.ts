/**
 * A view of observations that is fine near the demos and coarse far from them. A policy that nobody corrects roams
 * so widely that, once standardised, the millimetres that matter are too small for a network to tell apart.
 */
import type { Tensor } from "@tensorflow/tfjs";
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import type { Dataset, Span } from "./dataset.ts";

/** In standard deviations. The view is linear within about this distance, and a square root beyond it. */
const NEAR = 0.1;

/** The median of each standardised channel over `episodes`; with none, the mean of all data. */
export function centreOf(data: Dataset, episodes: readonly Span[]): NumberArray {
  const size = data.observationSize;
  const rows = Int32Array.from(episodes.flatMap(({ start, steps }) => steps.map((_, index) => start + index)));
  const states = data.nextObservationsAt(rows).data;
  const centre = zeros([size]);
  for (let at = 0; at < size; at++) {
    centre.data[at] = Float32Array.from(rows, (_, row) => states[row * size + at]!).sort()[rows.length >> 1] ?? 0;
  }
  return centre;
}

export function focused(observation: Tensor, centre: Tensor): Tensor {
  const offset = observation.sub(centre);
  return offset.mul(offset.abs().add(NEAR).rsqrt());
}
