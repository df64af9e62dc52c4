/** IDRL (Xu et al. 2025, Algorithm 1): weighs each logged step, drops those of no weight, and repeats on the rest. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import type { AsTensors, Tensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod, type Use } from "../method.ts";
import { Chain, expectation, type Links, loggedRows, loggedSteps, type Starts, stateOf } from "../offline/chain.ts";
import { weightGauges } from "../offline/divergences.ts";
import { valueNetwork } from "../models/networks.ts";
import { type Flow, flowOf, returnUnit } from "../offline/duals.ts";
import { rewardedReplay, rewardLack, rewardSetting } from "../data/rewards.ts";
import { offlineSettings, stageLength } from "../offline/settings.ts";
import { blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { inStages, type Opaque, type Plan, schedule, type Stage, stage } from "../schedule.ts";
import { setting } from "../settings.ts";
import { weightedActor, type WeightedActorState } from "../models/weighted-actor.ts";

const settings = offlineSettings.extend({
  warmupUpdates: setting.warmupUpdates.default(4000),
  reward: rewardSetting,
  scale: z.number().positive().default(5).describe("Multiplies the reward; the larger, the more steps are dropped"),
  lambda: z.number().gt(0).lt(1).default(0.7).describe("How far the values lean to the best logged actions"),
  rounds: z.int().min(1).max(8).default(2).describe("Rounds of weighing and dropping, M"),
  valueUpdates: stageLength.default(1500).describe("Updates of the action weights in each round, N1"),
  ratioUpdates: stageLength.default(500).describe("Updates of the state weights in each round, N2"),
  starts: z
    .enum(["anywhere", "first", "igi"])
    .default("anywhere")
    .describe("Where episodes are taken to start; from first steps, states that they cannot reach are dropped too"),
  discount: setting.discount.default(0.95),
  targetRate: z.number().positive().max(1).default(0.05).describe("Rate at which the target critic follows, tau"),
});
type Options = z.output<typeof settings>;

/** What weighs a step: Q, V and W. `isUsed` is 0 in a filter whose round has not ended. */
type Weigher = Readonly<Record<"q" | "v" | "w", NumberArray>>;
type Filter = Weigher & { readonly isUsed: NumberArray };
type State = Readonly<Record<"q" | "v" | "u" | "w", Trainable>> & {
  readonly target: NumberArray;
  readonly filters: readonly Filter[];
  readonly actor: WeightedActorState;
};
type Batch = { readonly links: Links; readonly starts: Starts };
type Pairs = Readonly<Record<"state" | "action", tf.Tensor>>;

/** w_a = relu((Q − V) / 2 + 1) (Eq. 5). */
export function actionRatio(q: tf.Tensor, v: tf.Tensor): tf.Tensor {
  return q.sub(v).div(2).add(1).relu();
}

/** J_V = E[(1 − λ) V + λ f*(Q − V)] (Eq. 3). Departure: f* is relu(y/2 + 1)² − 1; with Appendix C's, no weight is ever 0. */
export function valueLoss(q: tf.Tensor, v: tf.Tensor, share: tf.Tensor, lambda: number): tf.Tensor {
  return expectation({ share }, v.mul(1 - lambda).add(actionRatio(q, v).square().sub(1).mul(lambda)));
}

/** J_Q = E (r + γ V(s') − Q)² (Eq. 4). */
export function criticLoss(
  q: tf.Tensor,
  nextV: tf.Tensor,
  links: Pick<AsTensors<Links>, "reward" | "share">,
  gamma: number,
): tf.Tensor {
  return expectation(links, links.reward.add(nextV.mul(gamma)).sub(q).square());
}

/** J_W = E[(W − 1)² − w_a e W], with e = γ U(s') − U(s) (Eq. 10). */
export function stateRatioLoss(w: tf.Tensor, wa: tf.Tensor, gain: tf.Tensor, share: tf.Tensor): tf.Tensor {
  return expectation({ share }, w.sub(1).square().sub(wa.mul(gain).mul(w)));
}

/** J_U = E[−e + w e] (Eq. 11). With real starts, (1 − γ) E U(s₀) takes the place of E[−e]. */
export function flowLoss(
  { start, gain }: Pick<Flow, "start" | "gain">,
  weight: tf.Tensor,
  share: tf.Tensor,
  hasStarts: boolean,
): tf.Tensor {
  return expectation({ share }, weight.mul(gain)).add(hasStarts ? start : expectation({ share }, gain).neg());
}

function build(data: Dataset, options: Options, _seed: number, use: Use = "offline"): Algorithm<State, Opaque> {
  const { discount, learningRate, batch: count } = options;
  const states = data.observationSize + 1;
  const unit = options.scale * returnUnit(discount);
  const [q, v] = [valueNetwork(states + data.actionSize, options, unit), valueNetwork(states, options, unit)];
  // U and W.
  const ofState = valueNetwork(states, options);
  const actor = weightedActor(data, options);
  const pools = data.derived(() => {
    const chain = new Chain(data, rewardedReplay(data, options.reward), discount);
    return { chain, all: chain.pool(), starts: chain.starts(options.starts === "igi" ? "igi" : "first", discount) };
  });
  const round: Plan = [
    ["values", options.valueUpdates],
    ["ratios", options.ratioUpdates],
  ];
  const plan = Array.from({ length: options.rounds }, (_, at): Plan =>
    at === 0 ? round : [["filter", 1], ...round],
  ).flat();

  const qOf = (weights: tf.Tensor, { state, action }: Pairs): tf.Tensor =>
    q.apply(weights, tf.concat([state, action], 1));
  const stateRatio = (weights: tf.Tensor, state: tf.Tensor): tf.Tensor => ofState.apply(weights, state).add(1);
  const weigherOf = (state: AsTensors<State>): AsTensors<Weigher> => ({
    q: state.target,
    v: state.v.weights,
    w: state.w.weights,
  });
  const waOf = (weigher: AsTensors<Weigher>, pairs: Pairs): tf.Tensor =>
    actionRatio(qOf(weigher.q, pairs), v.apply(weigher.v, pairs.state));
  /** w = relu(W) w_a (Eq. 12). */
  const weightOf = (weigher: AsTensors<Weigher>, pairs: Pairs): tf.Tensor =>
    stateRatio(weigher.w, pairs.state).relu().mul(waOf(weigher, pairs));
  /** 1 for the steps that no finished round has dropped. Its frozen networks say so, and so judge later logs too. */
  const keptOf = ({ filters }: AsTensors<State>, pairs: Pairs): tf.Tensor =>
    filters.reduce(
      (kept, filter) => kept.mul(tf.sub(1, weightOf(filter, pairs).lessEqual(0).cast("float32").mul(filter.isUsed))),
      tf.onesLike(pairs.action.sum(1, true)),
    );

  type Fit = { state: AsTensors<State>; weight: tf.Tensor; metrics: Tensors };

  function fitValues(state: AsTensors<State>, links: AsTensors<Links>): Fit {
    const target = qOf(state.target, links);
    const [trainedV, { loss: ofV, value }] = minimise(state.v, { learningRate }, (weights) => {
      const value = v.apply(weights, links.state);
      return { loss: valueLoss(target, value, links.share, options.lambda), value };
    });
    const nextV = v.apply(trainedV.weights, links.next);
    const [trainedQ, { loss: ofQ }] = minimise(state.q, { learningRate }, (weights) => ({
      loss: criticLoss(qOf(weights, links), nextV, links, discount),
    }));
    return {
      state: { ...state, q: trainedQ, v: trainedV, target: blend(state.target, trainedQ.weights, options.targetRate) },
      weight: actionRatio(target, value),
      metrics: { valueLoss: ofV, criticLoss: ofQ },
    };
  }

  function fitRatios(state: AsTensors<State>, links: AsTensors<Links>, starts: AsTensors<Starts>): Fit {
    const [wa, weight] = [waOf(weigherOf(state), links), weightOf(weigherOf(state), links)];
    const [u, { gain }] = minimise(state.u, { learningRate }, (weights) => {
      const flow = flowOf((at) => ofState.apply(weights, at), starts, links, discount);
      return { loss: flowLoss(flow, weight, links.share, options.starts !== "anywhere"), gain: flow.gain };
    });
    const [w, { loss }] = minimise(state.w, { learningRate }, (weights) => ({
      loss: stateRatioLoss(stateRatio(weights, links.state), wa, gain, links.share),
    }));
    return { state: { ...state, u, w }, weight, metrics: { ratioLoss: loss } };
  }

  function sample(random: Random): Batch {
    const { chain, all, starts } = pools();
    return { links: chain.draw(random, all, count), starts: chain.drawStarts(random, starts, Math.ceil(count / 4)) };
  }

  /** A stage that fits on the steps that are still kept. */
  const onKept = (fitOn: typeof fitRatios): Stage<State> =>
    stage<State, Batch>(sample, (before, batch) => {
      // An absorbing state is no step of the logs, and is never dropped.
      const keptSteps = loggedRows(keptOf(before, batch.links));
      const kept = batch.links.share.mul(tf.concat([keptSteps, tf.ones([2, 1])]));
      const links = {
        ...batch.links,
        share: kept.div(kept.sum().add(1e-12)),
        reward: batch.links.reward.mul(options.scale),
      };
      const fit = fitOn(before, links, batch.starts);
      // J = −E w ln π (Eq. 6). It runs in every stage, so that a run that is cut short still gives a policy.
      const weight = loggedRows(fit.weight).mul(keptSteps);
      const [trainedActor, actorLoss] = actor.update(before.actor, { ...loggedSteps(links), weight });
      const keptShare = weight.greater(0).cast("float32").mean();
      return {
        state: { ...fit.state, actor: trainedActor },
        metrics: { actorLoss, ...fit.metrics, ...weightGauges(weight), keptShare },
      };
    });

  const filter = stage<State, Batch>(sample, (before) => {
    const filters = [...before.filters.slice(1), { ...weigherOf(before), isUsed: tf.scalar(1) }];
    return { state: { ...before, filters }, metrics: {} };
  });
  // While data comes in the rounds repeat, and each time begin with all of it.
  const reset = stage<State, Batch>(sample, (before) => {
    const filters = before.filters.map((each) => ({ ...each, isUsed: tf.scalar(0) }));
    return { state: { ...before, filters }, metrics: {} };
  });
  const filters = options.rounds > 1;
  const stages = { values: onKept(fitValues), ratios: onKept(fitRatios), ...(filters && { filter, reset }) };

  return {
    ...inStages<State>(stages, schedule(filters && use === "online" ? [...plan, ["reset", 1]] : plan, use)),

    initialState(random) {
      const [target, ofV, ofW] = [q.initialWeights(random), v.initialWeights(random), ofState.initialWeights(random)];
      return {
        ...{
          q: trainable(target),
          target,
          v: trainable(ofV),
          w: trainable(ofW),
          u: trainable(ofState.initialWeights(random)),
        },
        filters: Array.from({ length: options.rounds - 1 }, () => ({ q: target, v: ofV, w: ofW, isUsed: zeros([]) })),
        actor: actor.initialState(random),
      };
    },

    policy: (state, observation) => actor.policy(state.actor, observation),

    assess(state, { observation, action }) {
      const pairs = { state: stateOf(observation), action };
      const weight = weightOf(weigherOf(state), pairs).mul(keptOf(state, pairs));
      return { value: v.apply(state.v.weights, pairs.state), weight, keep: weight.greater(0).cast("float32") };
    },
  };
}

export const idrl = defineMethod({
  name: "idrl",
  summary: "Drops the steps of mostly poor logs that are not worth keeping, round by round, and copies the rest",
  needs: ["rewards"],
  settings,
  lacks: (data, { reward }) => rewardLack("idrl", data, reward),
  build,
});
