/** f-IRL (Ni et al. 2020, Algorithm 1): adjusts a reward of states until its best policy spends its time where the demos do. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { ActorCriticBatch, ActorCriticState } from "../models/actor-critic.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { logisticLoss, squaredSlope } from "../models/classifier.ts";
import { perceptron, valueNetwork } from "../models/networks.ts";
import { blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { player, playerSettings, repaid } from "../practice/player.ts";
import { activeRows, demoLack, demosOf, transitionsOf } from "../practice/rows.ts";
import { drawRows } from "../data/sampling.ts";
import { inStages, type Opaque, pause, schedule, stage } from "../schedule.ts";
import { setting } from "../settings.ts";
import { replay, transitionCount } from "../data/transitions.ts";

/** h(u) = f(u) − u f'(u), with u = exp c (Table 2). */
export const TENDENCIES = {
  "forward-kl": (c: tf.Tensor): tf.Tensor => c.exp().neg(),
  "reverse-kl": (c: tf.Tensor): tf.Tensor => tf.sub(1, c),
  "jensen-shannon": (c: tf.Tensor): tf.Tensor => c.softplus().neg(),
};
const MOST_LOGIT = 5;
/** In standard deviations. */
const STRAYING = [0.3, 2] as const;
/** The reward falls with the length of a learned vector of so many values. */
const EMBEDDING = 8;
/** At which each trajectory is looked at. */
const TIMES = 16;

const settings = playerSettings.extend({
  warmupUpdates: setting.warmupUpdates.default(1),
  divergence: z
    .enum(Object.keys(TENDENCIES) as (keyof typeof TENDENCIES)[])
    .default("jensen-shannon")
    .describe("What is made small between the demos' states and its own"),
  temperature: z
    .number()
    .positive()
    .default(0.05)
    .describe("Weight of the entropy bonus, alpha, beside a reward of at most 1"),
  rewardRate: setting.learningRate.default(1e-3).describe("Adam's step size for the reward"),
  rewardDecay: setting.weightDecay.default(1).describe("Decoupled weight decay of the reward"),
  averaging: setting.averaging.default(0.002).describe("Rate at which the saved reward follows the trained one"),
  playUpdates: z.int().min(1).default(10).describe("Updates of the policy for each of the reward"),
  trajectories: z.int().min(2).max(1024).default(8).describe("Of each side, in each update of the reward"),
  mixDemos: z
    .boolean()
    .default(true)
    .describe("Take the covariance over the demos too (Eq. 6); turn it off if they are states and no real paths"),
  favourEarly: z.boolean().default(true).describe("Look at the early steps of each trajectory more densely"),
  recent: z.int().min(1).default(20).describe("The newest runs that stand for the policy"),
  strays: z.number().min(0).max(0.9).default(0.25).describe("Share of the runs that widely blurred demos stand in for"),
  smoothness: z
    .number()
    .min(0)
    .default(1)
    .describe("Weight of the reward's squared slope; it widens the basin around the demos"),
  blur: z
    .number()
    .min(0)
    .default(0.2)
    .describe("Blur of the states that the reward is fitted on, in standard deviations"),
});

type State = Readonly<Record<"reward" | "classifier", Trainable>> & {
  readonly player: ActorCriticState;
  /** The reward and the policy chase each other in circles, so the reward to reuse is a running average. */
  readonly kept: NumberArray;
};

/** cov(Σ_t h, Σ_t r) / (α T) over trajectories, whose gradient is Eq. 3. `h` and `reward` are [trajectories, T]. */
export function covarianceLoss(h: tf.Tensor, reward: tf.Tensor, share: tf.Tensor, alpha: number): tf.Tensor {
  const sums = h.sum(1, true);
  return sums
    .sub(sums.mul(share).sum())
    .mul(share)
    .mul(reward.sum(1, true))
    .sum()
    .div(alpha * h.shape[1]!);
}

function build(data: Dataset, options: z.output<typeof settings>): Algorithm<State, Opaque> {
  const { discount, temperature, trajectories } = options;
  const network = valueNetwork(data.observationSize, { ...options, layerNorm: false });
  const embedding = perceptron({ ...options, layerNorm: false, inputs: data.observationSize, outputs: EMBEDDING });
  // Departure: a clamped network is flat far from the demos, or peaks where nobody went. This one falls on all the way.
  const rewardAt = (weights: tf.Tensor, state: tf.Tensor): tf.Tensor =>
    tf.sub(1, embedding.apply(weights, state).square().sum(1, true).log1p().div(4));
  const tables = data.derived(() => {
    const runs = data.spans.filter((span) => span.kind === "run" && !span.actionless && transitionCount(span) > 0);
    // The demos' actions are never read, even where they have some.
    const steps = replay(
      data,
      () => 0,
      ({ kind, actionless }) => kind === "run" && !actionless,
    );
    const horizon = data.spans.reduce((longest, span) => Math.max(longest, transitionCount(span)), 0);
    const demos = demosOf(data).map((span) => activeRows(data, [span]));
    return { demos, runs: runs.slice(-options.recent).map((span) => transitionsOf([span])), steps, horizon };
  });
  const core = player(data, options, (random) =>
    tables().steps.at(drawRows(random, options.batch, tables().steps.rows)),
  );

  /** The states that episodes lead to. One that has ended stays in its last. */
  function drawStates(random: Random): Record<"blurred", NumberArray> {
    const { demos, runs, horizon } = tables();
    const times = Array.from({ length: TIMES }, (_, at) =>
      Math.floor(horizon * ((at + random.uniform()) / TIMES) ** (options.favourEarly ? 2 : 1)),
    );
    const visits = (episodes: readonly number[][], length: number): number[] =>
      Array.from({ length }, () => episodes[random.integer(0, episodes.length - 1)]!).flatMap((rows) =>
        times.map((time) => rows[Math.min(time, rows.length - 1)]!),
      );
    // Departure: strays stand for some of the runs. Without them a fresh learner finds false peaks where no run went.
    const strays = Math.round(trajectories * options.strays);
    const rows = [...visits(demos, trajectories), ...visits(runs, trajectories - strays), ...visits(demos, strays)];
    const states = data.nextObservationsAt(Int32Array.from(rows));
    const blurs = rows.map((_, at) => (at < rows.length - strays * TIMES ? options.blur : random.uniform(...STRAYING)));
    states.data.forEach(
      (value, at) => (states.data[at] = value + blurs[Math.floor(at / data.observationSize)]! * random.normal()),
    );
    return { blurred: states };
  }

  const stages = {
    // Departure: an episode that has ended earns its last state's reward for ever, as the trajectories above do.
    play: stage<State, ActorCriticBatch>(
      (random) => core.sample(random),
      (state, batch) => {
        const paid = repaid(batch, ({ next, mask }) => ({
          reward: rewardAt(state.reward.weights, next).mul(
            tf
              .sub(1, mask)
              .mul(discount / (1 - discount))
              .add(1),
          ),
        }));
        const { state: played, metrics } = core.update(state.player, paid);
        return { state: { ...state, player: played }, metrics };
      },
    ),
    // The first half of the trajectories are demos.
    reward: stage<State, ReturnType<typeof drawStates>>(drawStates, (state, { blurred }) => {
      const [classifier, { loss: classifierLoss, logits }] = minimise(
        state.classifier,
        { learningRate: 3e-3 },
        (weights) => {
          const logits = network.apply(weights, blurred);
          const [high, low] = tf
            .split(logits, 2)
            .map((logit) => ({ logit, share: tf.scalar(1 / (trajectories * TIMES)) }));
          return { loss: logisticLoss(high!, low!), logits };
        },
      );
      const h = TENDENCIES[options.divergence](logits.clipByValue(-MOST_LOGIT, MOST_LOGIT)).reshape([-1, TIMES]);
      const [reward] = minimise(
        state.reward,
        { learningRate: options.rewardRate, weightDecay: options.rewardDecay },
        (weights) => {
          const paid = rewardAt(weights, blurred).reshape([-1, TIMES]);
          const roughness = squaredSlope((at) => rewardAt(weights, at), blurred).mean();
          const ofDemos = options.mixDemos ? 0.5 : 0;
          const share = tf.concat([ofDemos, 1 - ofDemos].map((all) => tf.fill([trajectories, 1], all / trajectories)));
          const loss = covarianceLoss(h, paid, share, temperature);
          return { loss: loss.add(roughness.mul((options.smoothness * TIMES) / temperature)) };
        },
      );
      const kept = blend(state.kept, reward.weights, tf.maximum(options.averaging, tf.div(2, reward.t.add(1))));
      return { state: { ...state, classifier, reward, kept }, metrics: { classifierLoss } };
    }),
    idle: pause<State>(),
  };
  const turns = schedule(
    [
      ["reward", 1],
      ["play", options.playUpdates],
    ],
    "online",
  );

  return {
    ...inStages<State>(stages, (log) => (tables().runs.length > 0 ? turns(log) : "idle")),
    scaledBy: { steps: options.scalingSteps, demos: true },
    initialState(random) {
      const kept = embedding.initialWeights(random);
      const classifier = trainable(network.initialWeights(random));
      return { kept, reward: trainable(kept), classifier, player: core.initialState(random) };
    },
    policy: (state, observation) => core.policy(state.player, observation),
    assess: (state, steps) => ({
      ...core.assess!(state.player, steps),
      reward: rewardAt(state.kept, steps.next),
    }),
  };
}

export const fIrl = defineMethod({
  name: "f-irl",
  summary: "Learns, by practice, a reward that other methods can reuse, from demos that need no actions",
  needs: ["practice", "demos"],
  settings,
  lacks: (data) => demoLack("f-irl", data, false),
  build,
});
