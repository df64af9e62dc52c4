/** ContraDICE (Hoang et al., Algorithm 2): min KL(d ‖ d_good) − α KL(d ‖ d_bad) (Eq. 1), from logs alone. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { stopGradient } from "../../engine/ops.ts";
import type { Dataset } from "../data/dataset.ts";
import { markedSets } from "../data/marked-sets.ts";
import { defineMethod, type Algorithm, type Use } from "../method.ts";
import { ensemble, perceptron } from "../models/networks.ts";
import { blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { drawRows, normalNoise } from "../data/sampling.ts";
import { setting } from "../settings.ts";
import { isFailure, replay, type Replay } from "../data/transitions.ts";
import { weightedActor, type WeightedActorState } from "../models/weighted-actor.ts";

const PROBABILITY_RANGE = [0.05, 0.95] as const;
/** The caps of the released code, on L_V's exponent and on the policy's weights. */
const [MOST_Z, MOST_WEIGHT] = [7, 100];

const settings = z.strictObject({
  alpha: z.number().min(0).max(0.95).default(0.7).describe("How hard to avoid the bad; 0 ignores the bad marks"),
  form: z
    .enum(["released", "paper"])
    .default("released")
    .describe("The reward and weights of the authors' code, or of their paper"),
  beta: z.number().positive().default(6).describe("Temperature of the soft value and of the policy's weights"),
  kappa: z.number().positive().default(1).describe("Multiplies the exponent of the policy's weights"),
  advantage: z.boolean().default(true).describe("Weigh actions by Q - V (Eq. 7) instead of by Q (Eq. 8)"),
  scale: z.number().positive().default(3).describe("The largest reward, c"),
  classify: z
    .enum(["state", "action"])
    .default("state")
    .describe("Judge a step by the state that it led to, or by its state and action"),
  classifierUpdates: z
    .int()
    .min(1)
    .default(2000)
    .describe("Updates after which the classifiers are frozen, when retraining"),
  classifierNoise: z.number().min(0).default(0.3).describe("Blur of the classifiers' inputs, in standard deviations"),
  updatesPerTick: setting.updatesPerTick.default(0.5),
  warmupUpdates: setting.warmupUpdates.default(2000),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true),
  batch: setting.batch.default(64).describe("Rows from each set in a batch"),
  discount: setting.discount.default(0.97),
  learningRate: setting.learningRate.default(1e-3),
  weightDecay: setting.weightDecay.default(1e-3),
  targetRate: z.number().positive().max(1).default(0.02).describe("Rate at which the target critics follow, tau"),
  averaging: setting.averaging.default(0.01),
});
export type ContradiceSettings = z.output<typeof settings>;

type Steps = Readonly<Record<"observation" | "action" | "next", tf.Tensor>>;
/** `ending` is 1 at a success, -1 at a failure and 0 where the task goes on. `noise` blurs the classifiers' input. */
export type Rows = Readonly<Record<"observation" | "action" | "next" | "ending" | "noise", NumberArray>>;
/** `alpha` is 0 while nothing is marked bad, and `bad` then holds unmarked rows. */
export type Batch = Readonly<Record<"all" | "good" | "bad", Rows> & { alpha: NumberArray }>;
type State = Readonly<
  Record<"classifiers" | "q" | "v", Trainable> & { target: NumberArray; actor: WeightedActorState }
>;

/** δ = exp(Ψ / (1 − α)) with Ψ = f_G − α f_B (Eq. 4 and Prop. 4.2). Departure: it is capped at c, or it overflows. */
export function paperReward(fG: tf.Tensor, fB: tf.Tensor, alpha: tf.Tensor, c: number): tf.Tensor {
  return fG.sub(fB.mul(alpha)).div(tf.sub(1, alpha)).minimum(Math.log(c)).exp();
}

/** The released code puts c times the probabilities where the paper has the odds: min(c, (c p_G / (c p_B)^α)^(1/(1−α))). */
export function releasedReward(fG: tf.Tensor, fB: tf.Tensor, alpha: tf.Tensor, c: number): tf.Tensor {
  const logScaled = (logit: tf.Tensor): tf.Tensor =>
    logit
      .sigmoid()
      .clipByValue(...PROBABILITY_RANGE)
      .mul(c)
      .log();
  return paperReward(logScaled(fG), logScaled(fB), alpha, c);
}

/**
 * A success or a failure leads to a state that is never left. A time-out does not: the task would have gone on.
 * A success that is marked bad counts as a failure, or it would be paid the best reward for ever.
 */
export function endings(data: Dataset, heedsBad = true): Replay {
  return replay(data, (span, index) => {
    if (index < span.steps.length - 1) return 0;
    if (span.reason === "success") return heedsBad && data.markAt(span, index) === "bad" ? -1 : 1;
    return isFailure(span.reason) ? -1 : 0;
  });
}

export function contradiceAlgorithm(data: Dataset, options: ContradiceSettings, use: Use): Algorithm<State, Batch> {
  const { observationSize, actionSize } = data;
  const { width, depth, layerNorm, beta, scale: c, discount: gamma, learningRate } = options;
  const isReleased = options.form === "released";
  const shape = { outputs: 1, width, depth, layerNorm };
  const judged = observationSize + (options.classify === "action" ? actionSize : 0);
  const classifiers = ensemble({ ...shape, inputs: judged, outputScale: 0.1 }, 2);
  const critics = ensemble({ ...shape, inputs: observationSize + actionSize }, isReleased ? 2 : 1);
  const valueNetwork = perceptron({ ...shape, inputs: observationSize });
  const actor = weightedActor(data, options);
  const sets = data.derived(() => markedSets(data));
  const transitions = data.derived(() => endings(data, options.alpha > 0));

  // The networks work in units of the largest return, which Adam would take many steps to reach from zero.
  const horizon = c / (1 - gamma);
  const inReturns = (output: tf.Tensor): tf.Tensor => output.mul(horizon / 10).add(horizon / 2);
  const q = (weights: tf.Tensor, { observation, action }: Steps): tf.Tensor[] =>
    critics.apply(weights, tf.concat([observation, action], 1)).map(inReturns);
  const v = (weights: tf.Tensor, observation: tf.Tensor): tf.Tensor =>
    inReturns(valueNetwork.apply(weights, observation));
  const judgedPart = ({ observation, action, next }: Steps): tf.Tensor =>
    options.classify === "action" ? tf.concat([observation, action], 1) : next;

  function reward(weights: tf.Tensor, steps: Steps, alpha: tf.Tensor): tf.Tensor {
    const [fG, fB] = classifiers.apply(weights, judgedPart(steps));
    return (isReleased ? releasedReward : paperReward)(fG!, fB!, alpha, c);
  }

  /** L = mean_G softplus(−f_G) + mean_U softplus(f_G), and likewise for f_B (Eq. 5). */
  function classify(
    state: AsTensors<Trainable>,
    { all, good, bad }: AsTensors<Batch>,
  ): [AsTensors<Trainable>, { loss: tf.Tensor }] {
    const blurred = (rows: AsTensors<Rows>): tf.Tensor => judgedPart(rows).add(rows.noise.mul(options.classifierNoise));
    const inputs = [good, bad].map((marked) => tf.concat([blurred(marked), blurred(all)]));
    return minimise(state, options, (weights) => {
      const losses = classifiers.apply(weights, inputs).map((logits) => {
        const [marked, unmarked] = tf.split(logits, 2);
        return marked!.neg().softplus().mean().add(unmarked!.softplus().mean());
      });
      return { loss: tf.addN(losses) };
    });
  }

  /** The paper learns on U. The released code adds as many good rows, paying c, and bad ones, paying −αc. */
  function rewarded(
    weights: tf.Tensor,
    { all, good, bad, alpha }: AsTensors<Batch>,
  ): Steps & Record<"ending" | "reward", tf.Tensor> {
    const unmarked = reward(weights, all, alpha);
    if (!isReleased) return { ...all, reward: unmarked };
    const joined = (part: keyof Rows): tf.Tensor => tf.concat([all[part], good[part], bad[part]]);
    const ones = tf.onesLike(unmarked);
    const ofBad = tf.where(ones.mul(alpha).greater(0), ones.mul(alpha).mul(-c), reward(weights, bad, alpha));
    return {
      ...{
        observation: joined("observation"),
        action: joined("action"),
        next: joined("next"),
        ending: joined("ending"),
      },
      reward: tf.concat([unmarked, ones.mul(c), ofBad]),
    };
  }

  return {
    initialState(random) {
      const target = critics.initialWeights(random);
      return {
        classifiers: trainable(classifiers.initialWeights(random)),
        q: trainable(target),
        target,
        v: trainable(valueNetwork.initialWeights(random)),
        actor: actor.initialState(random),
      };
    },

    sample(random) {
      const { all, good, bad } = sets();
      const draw = (pool: readonly number[]): Rows => {
        const { observation, action, next, reward } = transitions().at(drawRows(random, options.batch, pool));
        return { observation, action, next, ending: reward, noise: normalNoise(random, [options.batch, judged]) };
      };
      const alpha = bad.length > 0 ? options.alpha : 0;
      return { all: draw(all), good: draw(good), bad: draw(alpha > 0 ? bad : all), alpha: arrayOf([alpha], []) };
    },

    // Stage 1 ends early, as classifiers soon learn a few episodes by heart. While marks still come in, it goes on.
    stages: {
      names: ["classifiers", "frozen"],
      next: (log) =>
        use === "online" || log.classifiers!.updates < options.classifierUpdates ? "classifiers" : "frozen",
    },

    update(state, batch, stage) {
      const [judges, fit] = stage === "frozen" ? [state.classifiers] : classify(state.classifiers, batch);
      const rows = rewarded(judges.weights, batch);

      // L_V = mean(e^z − z − 1) with z = (Q_target − V) / β (Sec. 5). Past the cap it goes on as a straight line.
      const qTarget = q(state.target, rows).reduce((a, b) => tf.minimum(a, b));
      const [trainedV, { loss: valueLoss, value }] = minimise(state.v, { learningRate }, (weights) => {
        const value = v(weights, rows.observation);
        const z = qTarget.sub(value).div(beta);
        const capped = z.minimum(MOST_Z);
        const loss = capped.exp().mul(z.sub(capped).add(1)).sub(z).sub(1).mean();
        // The released code divides by the batch's largest e^z, so that one outlier does not swamp Adam's moments.
        return { loss: isReleased ? loss.mul(stopGradient(capped.max().maximum(-1).neg().exp())) : loss, value };
      });

      // L_π = −mean(exp(Q / β) log π(a|s)) (Eq. 8), on U alone.
      const ofAll = (column: tf.Tensor): tf.Tensor => column.slice([0, 0], [batch.all.ending.shape[0], 1]);
      const exponent = ofAll(options.advantage ? qTarget.sub(value) : qTarget).mul(options.kappa / beta);
      // The paper has no cap. Taking the largest exponent off changes no weight's share, and keeps them finite.
      const weight = (isReleased ? exponent.minimum(Math.log(MOST_WEIGHT)) : exponent.sub(exponent.max())).exp();
      const [trainedActor, actorLoss] = actor.update(state.actor, { ...batch.all, weight });

      // L_Q = mean(−δ e + e²/2) with e = Q − γ V(s') (Eq. 6), which is (Q − δ − γ V(s'))² / 2 up to a constant.
      // Departure: a success pays the best reward for ever and a failure the worst, so stalling and crashing gain nothing.
      const worst = isReleased ? batch.alpha.mul(-horizon) : tf.scalar(0);
      const [won, lost] = [rows.ending.relu(), rows.ending.neg().relu()];
      const later = v(trainedV.weights, rows.next);
      const goesOn = (isReleased ? later.minimum(horizon).maximum(worst) : later).mul(tf.sub(1, won.add(lost)));
      const y = rows.reward.add(goesOn.add(won.mul(horizon)).add(lost.mul(worst)).mul(gamma));
      const [trainedQ, { loss: criticLoss }] = minimise(state.q, { learningRate }, (weights) => ({
        loss: tf.concat(q(weights, rows), 1).sub(y).square().mean().div(2),
      }));

      const target = blend(state.target, trainedQ.weights, options.targetRate);
      return {
        state: { classifiers: judges, q: trainedQ, target, v: trainedV, actor: trainedActor },
        metrics: {
          ...{ actorLoss, criticLoss, valueLoss, meanQ: ofAll(qTarget).mean() },
          ...(fit && { classifierLoss: fit.loss }),
          // The share of a batch that the weights leave in effect, and the share of them that are at the cap.
          effectiveShare: weight.mean().square().div(weight.square().mean().add(1e-12)),
          cappedShare: weight
            .greaterEqual(0.999 * MOST_WEIGHT)
            .cast("float32")
            .mean(),
        },
      };
    },

    policy: (state, observation) => actor.policy(state.actor, observation),

    assess: (state, steps) => ({
      value: v(state.v.weights, steps.observation),
      reward: reward(state.classifiers.weights, steps, tf.scalar(sets().bad.length > 0 ? options.alpha : 0)),
    }),
  };
}

export const contradice = defineMethod({
  name: "contradice",
  summary: "Learns from logs alone to do more of what is marked good and less of what is marked bad",
  needs: ["marks"],
  settings,
  lacks: (data) =>
    markedSets(data).good.length > 0
      ? undefined
      : "contradice needs an episode or a stretch marked good: mark some in Review, and some bad ones too.",
  build: (data, options, _seed, use = "offline") => contradiceAlgorithm(data, options, use),
});
