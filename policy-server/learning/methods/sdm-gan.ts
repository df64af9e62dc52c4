/** SDM-GAN (Yang et al. 2022, Algorithm 1): an actor-critic in a learned model, which a discriminator keeps near the logs. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray, zeros } from "../../engine/arrays.ts";
import { type AsTensors, tensorOf } from "../../engine/eager.ts";
import { least, meanWhere } from "../../engine/ops.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod, type Use } from "../method.ts";
import { ensemble, perceptron } from "../models/networks.ts";
import { returnUnit } from "../offline/duals.ts";
import { type ModelBatch, modelBatches, type RewardFacts } from "../offline/model-batches.ts";
import { rewardLack, rewardSetting } from "../data/rewards.ts";
import { offlineSettings, stageLength } from "../offline/settings.ts";
import { drawMembers, type Outcome, worldModel } from "../models/world-model.ts";
import { blend, minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { normalNoise, uniformNoise } from "../data/sampling.ts";
import { inStages, type Opaque, type Plan, schedule, stage, type Stepped } from "../schedule.ts";
import { setting } from "../settings.ts";

/** The latents among which the exported policy chooses. */
const WAYS = 8;
/** The paper's, for the actor and the discriminator. */
const BETA_1 = 0.4;
const CRITIC_UPDATES = 2;

const settings = offlineSettings.extend({
  warmupUpdates: setting.warmupUpdates.default(8000),
  reward: rewardSetting,
  alpha: z.number().min(0).default(15).describe("Weight of the critics against the discriminator"),
  successShare: z
    .number()
    .min(0)
    .max(1)
    .default(0.5)
    .describe("Share of the logged steps that is drawn from successful episodes, if there are any"),
  way: z.int().min(0).default(0).describe("Export this one way of acting; 0 takes the best of eight in each state"),
  latents: z.int().min(0).max(64).default(2).describe("Random inputs of the actor, which let it hold several ways"),
  cloningUpdates: stageLength
    .default(3000)
    .describe("Updates that fit the model and clone the logs, before the critics"),
  models: z.int().min(1).max(16).default(3).describe("Models of the dynamics"),
  horizon: z
    .int()
    .min(0)
    .max(5)
    .default(1)
    .describe("Steps of each rollout in the model, h; 0 learns from the logs alone"),
  adversarialRate: setting.learningRate.default(5e-4).describe("Adam's step size for the actor and the discriminator"),
  discount: setting.discount.default(0.95),
  targetRate: z.number().positive().max(1).default(0.02).describe("Rate at which the targets follow"),
});
type Options = z.output<typeof settings>;

type State = Readonly<Record<"model" | "actor" | "discriminator" | "critics", Trainable>> &
  Readonly<Record<"targetActor" | "targetCritics" | "deployed" | "deployedDiscriminator" | "meanQ", NumberArray>>;
/** The random numbers for one action of the actor's, and for the model's step after it. */
type Draw = Readonly<Record<"latent" | "member" | "noise", NumberArray>>;
type CriticBatch = { readonly logged: ModelBatch; readonly rollout: readonly Draw[]; readonly latent: NumberArray };
type Batch = {
  readonly logged: ModelBatch;
  readonly fakes: Draw & { readonly nextLatent: NumberArray };
  readonly labels: NumberArray;
};
type Pair = Readonly<Record<"observation" | "action", tf.Tensor>>;
/** `weight` is 0 for a row that follows the end of an episode. */
export type Fakes = Pair & { readonly weight: tf.Tensor };

/** y = clamp(r) + γ (1 − terminal) (0.75 min Q' + 0.25 max Q') (Eqs. 9 and 24). An end pays its own reward for ever. */
export function criticTarget(
  { reward, ends }: Omit<Outcome, "next">,
  [q1, q2]: readonly tf.Tensor[],
  facts: AsTensors<RewardFacts>,
  gamma: number,
): tf.Tensor {
  const later = tf.minimum(q1!, q2!).mul(0.75).add(tf.maximum(q1!, q2!).mul(0.25));
  const clamped = reward
    .minimum(facts.most.add(facts.deviation.mul(3)))
    .maximum(facts.least.sub(facts.deviation.mul(3)));
  const goesOn = tf.sub(1, ends.sum(1, true));
  return clamped.add(
    later
      .mul(goesOn)
      .add(ends.matMul(facts.endRewards).div(1 - gamma))
      .mul(gamma),
  );
}

/** The policy's pairs now and one step of the model later (Eq. 6). */
export function fakePairs(
  observation: tf.Tensor,
  act: (observation: tf.Tensor, isLater: boolean) => tf.Tensor,
  step: (pair: Pair) => Omit<Outcome, "reward">,
): Fakes {
  const action = act(observation, false);
  const { next, ends } = step({ observation, action });
  const goesOn = tf.sub(1, ends.sum(1, true));
  return {
    observation: tf.concat([observation, next]),
    action: tf.concat([action, act(next, true)]),
    weight: tf.concat([tf.onesLike(goesOn), goesOn]),
  };
}

/** J_D = BCE(D(logged), label) + BCE(D(fake), 0) (Eq. 7), from logits. */
export function discriminatorLoss(real: tf.Tensor, labels: tf.Tensor, fake: tf.Tensor, weight: tf.Tensor): tf.Tensor {
  return real.softplus().sub(real.mul(labels)).mean().add(meanWhere(fake.softplus(), weight));
}

function build(data: Dataset, options: Options, _seed: number, use: Use = "offline"): Algorithm<State, Opaque> {
  const { observationSize, actionSize } = data;
  const { discount, latents, horizon, width, depth, batch: count } = options;
  const adversarial = { learningRate: options.adversarialRate, beta1: BETA_1 };
  const model = worldModel(data, options, options.models);
  const generator = perceptron({ ...options, inputs: observationSize + Math.max(1, latents), outputs: actionSize });
  const ofPair = { inputs: observationSize + actionSize, outputs: 1, width, depth };
  const discriminator = perceptron({ ...ofPair, layerNorm: false });
  const critics = ensemble({ ...ofPair, layerNorm: options.layerNorm, outputScale: 0.1 }, 2);
  const drawLogged = modelBatches(data, options.reward, options.successShare);
  // Each critic batch is half logged and half imagined.
  const half = Math.ceil(count / 2);
  const starts = Math.ceil(half / Math.max(1, horizon));

  const pi = (weights: tf.Tensor, observation: tf.Tensor, latent: tf.Tensor): tf.Tensor =>
    generator.apply(weights, tf.concat([observation, latent], 1)).tanh();
  const inputOf = ({ observation, action }: Pair): tf.Tensor => tf.concat([observation, action], 1);
  const q = (weights: tf.Tensor, pair: Pair): tf.Tensor[] =>
    critics.apply(weights, inputOf(pair)).map((value) => value.mul(returnUnit(discount)));
  const leastQ = (weights: tf.Tensor, pair: Pair): tf.Tensor => least(q(weights, pair));
  const drawLatent = (random: Random, rows: number): NumberArray =>
    latents > 0 ? normalNoise(random, [rows, latents]) : zeros([rows, 1]);

  const drawFor = (random: Random, rows: number): Draw => ({
    member: drawMembers(random, rows, options.models),
    latent: drawLatent(random, rows),
    noise: normalNoise(random, [rows, 1 + observationSize]),
  });

  /** The logged steps, and after them those of rollouts from their states. Departure: rollouts are made afresh, not kept in a buffer. */
  function imagined(state: AsTensors<State>, { logged, rollout }: AsTensors<CriticBatch>): Fakes & Outcome {
    const steps: (Fakes & Outcome)[] = [{ ...logged, weight: tf.onesLike(logged.reward) }];
    let observation = logged.observation.slice([0, 0], [starts, -1]);
    let weight: tf.Tensor = tf.ones([starts, 1]);
    for (const draw of rollout) {
      const action = pi(state.actor.weights, observation, draw.latent);
      const outcome = model.step(state.model.weights, { observation, action }, draw);
      steps.push({ observation, action, weight, ...outcome });
      [observation, weight] = [outcome.next, weight.mul(tf.sub(1, outcome.ends.sum(1, true)))];
    }
    const all = (name: keyof (Fakes & Outcome)): tf.Tensor => tf.concat(steps.map((step) => step[name]));
    return {
      observation: all("observation"),
      action: all("action"),
      weight: all("weight"),
      reward: all("reward"),
      next: all("next"),
      ends: all("ends"),
    };
  }

  /** J_Q = E (Q − y)² (Eq. 10). With rewards that span 1, the paper's Huber loss never leaves its square. */
  function fitCritics(
    state: AsTensors<State>,
    batch: AsTensors<CriticBatch>,
  ): [AsTensors<State>, Record<"loss" | "observation", tf.Tensor>] {
    const steps = imagined(state, batch);
    const later = q(state.targetCritics, {
      observation: steps.next,
      action: pi(state.targetActor, steps.next, batch.latent),
    });
    const y = criticTarget(steps, later, batch.logged.facts, discount);
    const [trained, { loss, size }] = minimise(state.critics, { learningRate: options.learningRate }, (weights) => {
      const values = tf.concat(q(weights, steps), 1);
      return { loss: meanWhere(values.sub(y).square().mean(1, true), steps.weight), size: values.abs().mean() };
    });
    const after = {
      ...state,
      critics: trained,
      targetCritics: blend(state.targetCritics, trained.weights, options.targetRate),
      meanQ: blend(state.meanQ, size, tf.maximum(options.targetRate, tf.div(1, trained.t))),
    };
    return [after, { loss, observation: steps.observation }];
  }

  /** The discriminator's step, and then the actor's: J = −(α / Q_avg) E min Q − E ln D (Eq. 11, and Eq. 8 as in Appendix C.3.1). */
  function play(
    state: AsTensors<State>,
    { logged, fakes: draw, labels }: AsTensors<Batch>,
    observation: tf.Tensor,
    isWarm: boolean,
  ): Stepped<State> {
    const fakesOf = (weights: tf.Tensor): Fakes => {
      const act = (at: tf.Tensor, isLater: boolean): tf.Tensor =>
        pi(weights, at, isLater ? draw.nextLatent : draw.latent);
      if (isWarm) return fakePairs(observation, act, (pair) => model.step(state.model.weights, pair, draw));
      // The model is still being fitted.
      return { observation, action: act(observation, false), weight: tf.ones([observation.shape[0], 1]) };
    };
    const fakes = fakesOf(state.actor.weights);
    const [judge, { loss: classifierLoss }] = minimise(state.discriminator, adversarial, (weights) => {
      const logits = discriminator.apply(weights, tf.concat([inputOf(logged), inputOf(fakes)]));
      const [real, fake] = tf.split(logits, [count, fakes.weight.shape[0]]);
      return { loss: discriminatorLoss(real!, labels, fake!, fakes.weight) };
    });
    const [actor, { loss: actorLoss }] = minimise(state.actor, adversarial, (weights) => {
      const made = fakesOf(weights);
      const loss = meanWhere(discriminator.apply(judge.weights, inputOf(made)).neg().softplus(), made.weight);
      if (!isWarm) return { loss };
      const value = leastQ(state.critics.weights, {
        observation,
        action: made.action.slice([0, 0], [observation.shape[0], -1]),
      });
      return { loss: loss.sub(value.mean().mul(valueWeight(state))) };
    });
    const targetActor = blend(state.targetActor, actor.weights, isWarm ? options.targetRate : 1);
    return {
      state: {
        ...state,
        discriminator: judge,
        actor,
        targetActor,
        deployed: runningAverage(state.deployed, actor, options.averaging),
        deployedDiscriminator: runningAverage(state.deployedDiscriminator, judge, options.averaging),
      },
      metrics: { actorLoss, classifierLoss },
    };
  }

  /** α / Q_avg, and 0 while there are no critics. */
  function valueWeight({ meanQ, critics: { t } }: AsTensors<State>): tf.Tensor {
    return t.minimum(1).mul(options.alpha).div(meanQ.add(1e-3));
  }

  /** What the discriminator and the actor need, for so many fakes. */
  function drawPlay(random: Random, rows: number): Batch {
    const fakes = { ...drawFor(random, rows), nextLatent: drawLatent(random, rows) };
    return { logged: drawLogged(random, count), fakes, labels: uniformNoise(random, [count, 1], 0.8, 1) };
  }

  const mixed = half + horizon * starts;
  const stages = {
    cloning: stage<State, Batch>(
      (random) => drawPlay(random, count),
      (before, batch) => {
        const { logged } = batch;
        const [fitted, { loss: modelLoss }] = minimise(before.model, options, (weights) => ({
          loss: model.loss(weights, logged, logged.balance),
        }));
        const { state, metrics } = play({ ...before, model: fitted }, batch, logged.observation, false);
        return { state, metrics: { ...metrics, modelLoss } };
      },
    ),
    improving: stage<State, Batch & { readonly critic: readonly CriticBatch[] }>(
      (random) => ({
        critic: Array.from({ length: CRITIC_UPDATES }, () => ({
          logged: drawLogged(random, half),
          rollout: Array.from({ length: horizon }, () => drawFor(random, starts)),
          latent: drawLatent(random, mixed),
        })),
        ...drawPlay(random, mixed),
      }),
      (before, batch) => {
        let [trained, fit] = fitCritics(before, batch.critic[0]!);
        for (const steps of batch.critic.slice(1)) [trained, fit] = fitCritics(trained, steps);
        const { state, metrics } = play(trained, batch, fit.observation, true);
        return { state, metrics: { ...metrics, criticLoss: fit.loss, meanQ: state.meanQ } };
      },
    ),
  };
  const plan: Plan = Object.keys(stages).map((name) => [name, options.cloningUpdates]);

  return {
    ...inStages<State>(stages, schedule(plan, use)),
    addedState: { deployedDiscriminator: "discriminator.weights" },

    initialState(random) {
      const [actor, targetCritics] = [generator.initialWeights(random), critics.initialWeights(random)];
      const [ofModel, deployedDiscriminator] = [model.initialWeights(random), discriminator.initialWeights(random)];
      return {
        ...{
          actor: trainable(actor),
          targetActor: actor,
          deployed: actor,
          critics: trainable(targetCritics),
          targetCritics,
        },
        model: trainable(ofModel),
        discriminator: trainable(deployedDiscriminator),
        deployedDiscriminator,
        meanQ: arrayOf([0], []),
      };
    },

    // A runner gives a policy no noise, and fresh noise would flip it between ways on every tick. So the latents are fixed.
    // The actor is an average, so it is scored by averages too.
    policy(state, observation) {
      const actIn = (way: number): tf.Tensor => {
        const latent = tensorOf(drawLatent(new Random("way", way), 1));
        return pi(state.deployed, observation, tf.onesLike(observation.sum(1, true)).matMul(latent));
      };
      if (options.way > 0) return { action: actIn(options.way) };
      const ways = Array.from({ length: WAYS }, (_, way) => {
        const pair = { observation, action: actIn(way + 1) };
        const unlikeness = discriminator.apply(state.deployedDiscriminator, inputOf(pair)).neg().softplus();
        return {
          action: pair.action,
          score: leastQ(state.targetCritics, pair).mul(valueWeight(state)).sub(unlikeness),
        };
      });
      const best = ways.reduce((one, other) => {
        const isBetter = other.score.greater(one.score).cast("float32");
        return { action: blend(one.action, other.action, isBetter), score: tf.maximum(one.score, other.score) };
      });
      return { action: best.action };
    },

    assess: (state, steps) => ({ value: leastQ(state.critics.weights, steps) }),
  };
}

export const sdmGan = defineMethod({
  name: "sdm-gan",
  summary: "Improves on rewarded logs in a learned model, and keeps apart the different ways in which they do a thing",
  needs: ["rewards"],
  settings,
  lacks: (data, { reward }) => rewardLack("sdm-gan", data, reward),
  build,
});
