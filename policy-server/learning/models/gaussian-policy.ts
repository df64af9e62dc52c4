/** A Gaussian over u = atanh a whose deviation is the same in every state. A station that explores draws from just this. */
import * as tf from "@tensorflow/tfjs";
import type { Sizes } from "../data/dataset.ts";
import { zeros } from "../../engine/arrays.ts";
import { joined, perceptron, type Shape, type Weights } from "./networks.ts";
import { logNormal } from "./densities.ts";
import { unsquashed } from "./squashed-actor.ts";

/** Beyond this the action no longer tells which u was drawn. */
const MOST_MEAN = 2.5;
const DRAWN_EDGE = 0.9999;
const [FIRST_SIGMA, LEAST_SIGMA] = [0.5, 0.1];
/** With more, the noise does the fine work, and the policy that is deployed without it jams. */
const TEACHER_SIGMA = 0.15;
/** Lets Adam narrow the deviation within the rounds of imitation. */
const SPREAD_PACE = 3;

export type Gaussian = Readonly<Record<"mu" | "sigma", tf.Tensor>>;

export type GaussianPolicy = Weights & {
  at(weights: tf.Tensor, observation: tf.Tensor): Gaussian;
  outputs(weights: tf.Tensor, observation: tf.Tensor): Record<"action" | "spread", tf.Tensor>;
};

export function gaussianPolicy({ observationSize, actionSize }: Sizes, shape: Shape): GaussianPolicy {
  const mean = perceptron({ ...shape, inputs: observationSize, outputs: actionSize, outputScale: 0.1 });
  const parts = joined({ mean, spread: { size: actionSize, initialWeights: () => zeros([actionSize]) } });
  function at(weights: tf.Tensor, observation: tf.Tensor): Gaussian {
    const own = parts.split(weights);
    const mu = mean.apply(own.mean, observation).div(MOST_MEAN).tanh().mul(MOST_MEAN);
    return {
      mu,
      sigma: own.spread
        .mul(SPREAD_PACE)
        .exp()
        .mul(FIRST_SIGMA - LEAST_SIGMA)
        .add(LEAST_SIGMA),
    };
  }
  return {
    ...parts,
    at,
    outputs(weights, observation) {
      const { mu, sigma } = at(weights, observation);
      return { action: mu.tanh(), spread: tf.onesLike(mu).mul(sigma) };
    },
  };
}

/** ln π of an action that was drawn from it, [rows, 1], but for the slope of tanh, which cancels in any ratio. */
export function logDrawn({ mu, sigma }: Gaussian, action: tf.Tensor): tf.Tensor {
  return logNormal(unsquashed(action, DRAWN_EDGE), mu, sigma).sum(1, true);
}

/** E KL(teacher ‖ π) (Cheng et al. 2018, Eqs. 11 and 14). */
export function imitationLoss(teacher: Gaussian, { mu, sigma }: Gaussian): tf.Tensor {
  const squares = teacher.sigma.square().add(teacher.mu.sub(mu).square());
  return sigma
    .div(teacher.sigma)
    .log()
    .add(squares.div(sigma.square().mul(2)))
    .sub(0.5)
    .sum(1)
    .mean();
}

/** A teacher gives one action. Without a deviation of its own it would leave the policy none to explore with. */
export function teacherOf(action: tf.Tensor): Gaussian {
  return { mu: unsquashed(action), sigma: tf.scalar(TEACHER_SIGMA) };
}
