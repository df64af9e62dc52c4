/** The policy step of the offline methods: a Gaussian that clones logged actions, each with a weight. */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Sizes } from "../data/dataset.ts";
import { perceptron } from "./networks.ts";
import { type AdamOptions, minimise, runningAverage, trainable, type Trainable } from "./optimiser.ts";

export type WeightedActorOptions = AdamOptions & {
  readonly width: number;
  readonly depth: number;
  readonly layerNorm: boolean;
  readonly averaging: number;
};

export type WeightedActorState = {
  readonly mean: Trainable;
  readonly logSigma: Trainable;
  readonly deployed: NumberArray;
};

export type WeightedActor = {
  initialState(random: Random): WeightedActorState;
  /** `weight` is [rows, 1]. */
  update(
    state: AsTensors<WeightedActorState>,
    rows: Readonly<Record<"observation" | "action" | "weight", tf.Tensor>>,
  ): [after: AsTensors<WeightedActorState>, loss: tf.Tensor];
  policy(state: AsTensors<WeightedActorState>, observation: tf.Tensor): Record<"action" | "spread", tf.Tensor>;
};

/** A channel that never moves, such as a closed gripper, would drive its σ to zero. */
const LEAST_LOG_SIGMA = -3;

export function weightedActor(
  { observationSize, actionSize, residual }: Sizes & { readonly residual?: boolean },
  options: WeightedActorOptions,
): WeightedActor {
  const network = perceptron({
    ...options,
    inputs: observationSize,
    outputs: actionSize,
    outputScale: residual ? 0 : 0.1,
  });
  const floored = (logSigma: tf.Tensor): tf.Tensor => logSigma.maximum(LEAST_LOG_SIGMA);
  return {
    initialState(random) {
      const weights = network.initialWeights(random);
      const logSigma = arrayOf(new Array<number>(actionSize).fill(-1));
      return { mean: trainable(weights), logSigma: trainable(logSigma), deployed: weights };
    },

    // L = −mean(w log N(a; μ(s), σ)), with w scaled to a mean of 1. As σ is the same in every state, the best μ
    // does not depend on it, and the two are fitted in turn.
    update(state, { observation, action, weight }) {
      const w = weight.div(weight.mean().add(1e-12));
      const [mean, { loss, errors }] = minimise(state.mean, options, (weights) => {
        const errors = network.apply(weights, observation).sub(action).square().mul(w).mean(0);
        return { loss: errors.mean(), errors };
      });
      const [logSigma] = minimise(state.logSigma, { learningRate: options.learningRate }, (weights) => ({
        loss: floored(weights)
          .add(errors.mul(floored(weights).mul(-2).exp()).div(2))
          .sum(),
      }));
      return [{ mean, logSigma, deployed: runningAverage(state.deployed, mean, options.averaging) }, loss];
    },

    policy(state, observation) {
      const action = network.apply(state.deployed, observation);
      return { action, spread: tf.onesLike(action).mul(floored(state.logSigma.weights).exp()) };
    },
  };
}
