/** An ensemble of models of one step: a Gaussian over the reward and the change of state, and how the episode may end. */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import type { Sizes } from "../data/dataset.ts";
import { ensemble, type Shape, type Weights } from "./networks.ts";
import { logNormal, logSumExp } from "./densities.ts";

/** `ends` is [rows, 2]: 1 in the first column at a success, and in the second at any other true end. */
export type Outcome = Readonly<Record<"reward" | "next" | "ends", tf.Tensor>>;
type Pair = Readonly<Record<"observation" | "action", tf.Tensor>>;

/** `member` is one-hot, [rows, members], and `noise` normal, [rows, 1 + observations]. */
export type ModelDraw = Readonly<Record<"member" | "noise", tf.Tensor>>;

export type WorldModel = Weights & {
  /** −ln p of the logged outcome. `balance` weighs each entry of `ends`, as ends are rare. */
  loss(weights: tf.Tensor, steps: Pair & Outcome, balance: tf.Tensor): tf.Tensor;
  /** ln P(s'|s, a) under the equal mixture of the members, [rows, 1]. */
  logDensity(weights: tf.Tensor, pair: Pair, next: tf.Tensor): tf.Tensor;
  step(weights: tf.Tensor, pair: Pair, draw: ModelDraw): Outcome;
};

/** In standard deviations of the observation. */
const LEAST_SIGMA = 0.01;

export function worldModel(
  { observationSize, actionSize }: Sizes,
  { width, depth }: Shape,
  members: number,
): WorldModel {
  const predicted = 1 + observationSize;
  const shape = { inputs: observationSize + actionSize, outputs: 2 * predicted + 2, width, depth };
  const networks = ensemble({ ...shape, layerNorm: false, outputScale: 0.1 }, members);
  const outputsOf = (weights: tf.Tensor, { observation, action }: Pair): tf.Tensor[] =>
    networks.apply(weights, tf.concat([observation, action], 1));
  function heads(output: tf.Tensor): Record<"mu" | "sigma" | "logits", tf.Tensor> {
    const [mu, spread, logits] = tf.split(output, [predicted, predicted, 2], 1);
    return { mu: mu!, sigma: spread!.sub(1).softplus().add(LEAST_SIGMA), logits: logits! };
  }
  return {
    size: networks.size,
    initialWeights: (random) => networks.initialWeights(random),

    loss(weights, steps, balance) {
      const each = (column: tf.Tensor): tf.Tensor => column.tile([members, 1]);
      const { mu, sigma, logits } = heads(tf.concat(outputsOf(weights, steps)));
      const change = tf.concat([steps.reward, steps.next.sub(steps.observation)], 1);
      const crossEntropy = logits.softplus().sub(logits.mul(each(steps.ends)));
      return crossEntropy
        .mul(each(balance))
        .sum(1)
        .sub(logNormal(each(change), mu, sigma).sum(1))
        .mean();
    },

    logDensity(weights, pair, next) {
      const ofEach = outputsOf(weights, pair).map((output) => {
        const [mu, sigma] = [heads(output).mu, heads(output).sigma].map((columns) => columns.slice([0, 1]));
        return logNormal(next.sub(pair.observation), mu!, sigma!).sum(1, true);
      });
      return logSumExp(tf.concat(ofEach, 1)).sub(Math.log(members));
    },

    step(weights, pair, { member, noise }) {
      const picks = tf.split(member, members, 1);
      const { mu, sigma, logits } = heads(
        tf.addN(outputsOf(weights, pair).map((output, at) => output.mul(picks[at]!))),
      );
      const [reward, change] = tf.split(mu.add(sigma.mul(noise)), [1, observationSize], 1);
      const ends = logits.greater(0).cast("float32");
      return { reward: reward!, next: pair.observation.add(change!), ends: ends.div(ends.sum(1, true).maximum(1)) };
    },
  };
}

/** A `member` for each row. */
export function drawMembers(random: Random, rows: number, members: number): NumberArray {
  const member = zeros([rows, members]);
  for (let row = 0; row < rows; row++) member.data[row * members + random.integer(0, members - 1)] = 1;
  return member;
}
