/** A tanh-squashed Gaussian policy, for the methods that need its density or draw from it. */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Sizes } from "../data/dataset.ts";
import { perceptron } from "./networks.ts";
import { minimise, runningAverage, trainable, type Trainable } from "./optimiser.ts";
import type { WeightedActorOptions } from "./weighted-actor.ts";
import { logNormal } from "./densities.ts";

export type SquashedActorState = { readonly trained: Trainable; readonly deployed: NumberArray };
type State = AsTensors<SquashedActorState>;
type Gaussian = Readonly<Record<"mu" | "sigma", tf.Tensor>>;

/** An operator is often at a limit, which tanh never reaches. */
export const EDGE = 0.97;
export const LEAST_SIGMA = 0.15;

/** The u for which tanh u is the action. */
export function unsquashed(action: tf.Tensor, edge = EDGE): tf.Tensor {
  const inside = action.clipByValue(-edge, edge);
  return inside.log1p().sub(inside.neg().log1p()).div(2);
}

/** −E w ln π(a|s), with w scaled to a mean of 1. The slope of tanh does not depend on π, and is left out. */
export function weightedLikelihoodLoss({ mu, sigma }: Gaussian, action: tf.Tensor, weight: tf.Tensor): tf.Tensor {
  const w = weight.div(weight.mean().add(1e-12));
  return logNormal(unsquashed(action), mu, sigma).sum(1, true).mul(w).mean().neg();
}

export type SquashedActor = {
  initialState(random: Random): SquashedActorState;
  gaussian(weights: tf.Tensor, observation: tf.Tensor): Gaussian;
  /** One step down a loss on the Gaussian of each observation, before the tanh. */
  update<Result extends { readonly loss: tf.Tensor } & Record<string, tf.Tensor>>(
    state: State,
    observation: tf.Tensor,
    objective: (gaussian: Gaussian) => Result,
    learningRate?: number,
  ): [after: State, result: Result];
  policy(state: State, observation: tf.Tensor): Record<"action" | "spread", tf.Tensor>;
};

export function squashedActor({ observationSize, actionSize }: Sizes, options: WeightedActorOptions): SquashedActor {
  const network = perceptron({ ...options, inputs: observationSize, outputs: 2 * actionSize, outputScale: 0.1 });
  function gaussian(weights: tf.Tensor, observation: tf.Tensor): Gaussian {
    const [mu, spread] = tf.split(network.apply(weights, observation), 2, 1);
    return { mu: mu!, sigma: spread!.softplus().add(LEAST_SIGMA) };
  }
  return {
    gaussian,
    initialState(random) {
      const weights = network.initialWeights(random);
      return { trained: trainable(weights), deployed: weights };
    },
    update(state, observation, objective, learningRate = options.learningRate) {
      const [trained, result] = minimise(state.trained, { ...options, learningRate }, (weights) =>
        objective(gaussian(weights, observation)),
      );
      return [{ trained, deployed: runningAverage(state.deployed, trained, options.averaging) }, result];
    },
    policy(state, observation) {
      const { mu, sigma } = gaussian(state.deployed, observation);
      return { action: mu.tanh(), spread: sigma };
    },
  };
}
