/** The dual value ν(s): the multiplier of the constraint that what flows into a state flows out of it. */
import * as tf from "@tensorflow/tfjs";
import type { AsTensors } from "../../engine/eager.ts";
import { expectation, type Links, type Starts } from "./chain.ts";
import type { Divergence } from "./divergences.ts";

/** A tenth of the largest return, for rewards that span 1. */
export function returnUnit(discount: number): number {
  return Math.max(1, 0.1 / (1 - discount));
}

export type Flow = {
  /** (1 − γ) E ν(s₀). */
  readonly start: tf.Tensor;
  /** ν(s), and γ ν(s') − ν(s), for each row. The gradient must pass through both states. */
  readonly here: tf.Tensor;
  readonly gain: tf.Tensor;
};

export function flowOf(
  nu: (state: tf.Tensor) => tf.Tensor,
  starts: AsTensors<Starts>,
  links: Pick<AsTensors<Links>, "state" | "next">,
  gamma: number,
): Flow {
  const states = [starts.state, links.state, links.next];
  const [first, here, next] = tf.split(
    nu(tf.concat(states)),
    states.map(({ shape }) => shape[0]),
  );
  return { start: expectation(starts, first!).mul(1 - gamma), here: here!, gain: next!.mul(gamma).sub(here!) };
}

/** J = (1 − γ) E ν(s₀) + E α h((e − λ) / α) + λ, with e = r + γ ν(s') − ν(s) (Lee et al. 2021, Eqs. 22 and 23). */
export function dualLoss(
  { start, gain }: Pick<Flow, "start" | "gain">,
  links: Pick<AsTensors<Links>, "reward" | "share">,
  lambda: tf.Tensor,
  alpha: number,
  f: Divergence,
): Record<"loss" | "advantage", tf.Tensor> {
  const advantage = links.reward.add(gain);
  const penalty = expectation(links, f.conjugate(advantage.sub(lambda).div(alpha))).mul(alpha);
  return { loss: start.add(penalty).add(lambda.sum()), advantage };
}
