/** The f-divergences of the DICE methods (Lee et al. 2021, Appendix E), each through its dual. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";

export type Divergence = {
  /** W(x) = max(0, (f')⁻¹(x)). */
  ratio(x: tf.Tensor): tf.Tensor;
  logRatio(x: tf.Tensor): tf.Tensor;
  /** h(x) = x W(x) − f(W(x)) (Eq. 33), whose slope is W. */
  conjugate(x: tf.Tensor): tf.Tensor;
  /** f'(w). */
  slope(w: number): number;
};

/** KL's exponent goes on as a straight line past this, or it overflows. */
const MOST_EXPONENT = 10;
const LEAST_RATIO = 1e-6;

export const DIVERGENCES = {
  // Written without a branch: the unused side of one would overflow, and give gradients that are not numbers.
  "soft-chi-square": {
    ratio: (x) => x.minimum(0).exp().add(x.relu()),
    logRatio: (x) => x.minimum(0).add(x.relu().log1p()),
    conjugate: (x) => x.minimum(0).exp().sub(1).add(x.relu()).add(x.relu().square().div(2)),
    slope: (w) => (w < 1 ? Math.log(w) : w - 1),
  },
  "chi-square": {
    ratio: (x) => x.add(1).relu(),
    logRatio: (x) => x.add(1).maximum(LEAST_RATIO).log(),
    conjugate: (x) => x.add(1).relu().square().sub(1).div(2),
    slope: (w) => w - 1,
  },
  kl: {
    ratio: (x) => x.sub(1).minimum(MOST_EXPONENT).exp(),
    logRatio: (x) => x.sub(1),
    conjugate: (x) =>
      x
        .sub(1)
        .minimum(MOST_EXPONENT)
        .exp()
        .mul(
          x
            .sub(1 + MOST_EXPONENT)
            .relu()
            .add(1),
        ),
    slope: (w) => Math.log(w) + 1,
  },
} as const satisfies Record<string, Divergence>;

export const divergenceSetting = z
  .enum(Object.keys(DIVERGENCES) as (keyof typeof DIVERGENCES)[])
  .default("soft-chi-square")
  .describe("How a departure from the logs is measured, f");

/** The mean of a batch's weights, and the share of its rows that they leave in effect. */
export function weightGauges(weight: tf.Tensor): Record<"meanWeight" | "effectiveShare", tf.Tensor> {
  const meanWeight = weight.mean();
  return { meanWeight, effectiveShare: meanWeight.square().div(weight.square().mean().add(1e-12)) };
}
