/** OLLIE (Yue et al. 2024, Algorithm 1): offline imitation, whose networks then make the discriminator for practice. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { mapValues, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { markedSets } from "../data/marked-sets.ts";
import { type Algorithm, defineMethod, type StageLog, type Use } from "../method.ts";
import {
  Chain,
  expectation,
  type Links,
  loggedRows,
  loggedSteps,
  type Pool,
  type Starts,
  startsSetting,
  stateOf,
} from "../offline/chain.ts";
import { logisticLoss } from "../models/classifier.ts";
import { weightGauges } from "../offline/divergences.ts";
import { type Flow, flowOf, returnUnit } from "../offline/duals.ts";
import { goodMarkLack, offlineSettings, stageLength } from "../offline/settings.ts";
import { squashedActor, type SquashedActorState, weightedLikelihoodLoss } from "../models/squashed-actor.ts";
import { joined, perceptron, valueNetwork } from "../models/networks.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { normalNoise } from "../data/sampling.ts";
import { exploringAttemptsOf } from "../practice/rows.ts";
import { inStages, type Opaque, type Stage, stage, type Stepped } from "../schedule.ts";
import { setting } from "../settings.ts";
import { replay } from "../data/transitions.ts";

/** The paper clips the classifier's probability to [0.1, 0.9] (Eq. 7). */
const MOST_REWARD = Math.log(9);
const LOG_RATIO_RANGE = [-10, 5] as const;
const MOST_LOG_WEIGHT = 2;
/** With Adam's usual momentum, ν and y circle round their saddle point. */
const SADDLE_BETA_1 = 0.5;

const settings = offlineSettings.extend({
  discount: setting.discount.default(0.95),
  starts: startsSetting.default("igi"),
  valueRate: setting.learningRate
    .default(2e-4)
    .describe("Adam's step size for the dual value, which the ratio must keep up with"),
  classifierUpdates: stageLength.default(1000).describe("Updates after which the classifier is frozen, until practice"),
  classifierNoise: z.number().min(0).default(0.1).describe("Blur of the classifier's inputs, in standard deviations"),
  offlineUpdates: stageLength.default(4000).describe("Further updates from the logs before practice may begin"),
  criticUpdates: stageLength.default(500).describe("Updates of practice's critic before the policy moves"),
  practiceRate: setting.learningRate.default(1e-4).describe("Adam's step size in practice"),
  discriminatorRate: z.number().min(0).default(0).describe("The discriminator's own step size; 0 is practiceRate"),
  recent: z.int().min(1).default(2000).describe("The newest steps of practice that stand for the policy"),
  discriminator: z
    .enum(["derived", "random"])
    .default("derived")
    .describe("Practice starts from the offline networks (Eq. 30), or for comparison from random ones"),
});
type Options = z.output<typeof settings>;

/** Practice trains `discriminator`, which starts as a copy of `classifier` and `ratio`. */
type State = Readonly<Record<"classifier" | "nu" | "ratio" | "discriminator" | "critic", Trainable>> & {
  readonly actor: SquashedActorState;
};
/** In practice, `all` holds the policy's newest steps. */
type Batch = { readonly all: Links; readonly good: readonly Links[]; readonly starts: Starts };
type Blurred = Batch & { readonly noise: NumberArray };

/** F = E[δ y − y ln y] + (1 − γ) E ν(s₀), with δ = R + γ ν(s') − ν(s) (Eqs. 18 and 19). ν descends it, and y ascends. */
export function saddle(
  { start, gain }: Pick<Flow, "start" | "gain">,
  reward: tf.Tensor,
  logY: tf.Tensor,
  share: tf.Tensor,
): tf.Tensor {
  return expectation({ share }, logY.exp().mul(reward.add(gain).sub(logY))).add(start);
}

/** D = σ(ln y − f) (Eqs. 30 and 31) is the probability of "policy", whereas f is high on the demos. */
export function discriminatorLogit(logY: tf.Tensor, f: tf.Tensor): tf.Tensor {
  return logY.sub(f);
}

/** The steps that a policy has explored since the last update from the logs, as far as they are recent. */
export function practiceRows(data: Dataset, since: number, recent: number): number[] {
  return exploringAttemptsOf(data)
    .filter((row) => row >= since)
    .slice(-recent);
}

function build(data: Dataset, options: Options, _seed: number, use: Use = "offline"): Algorithm<State, Opaque> {
  const { discount, learningRate, batch: count } = options;
  const [states, pairs] = [data.observationSize + 1, data.observationSize + 1 + data.actionSize];
  const pairNetwork = valueNetwork(pairs, options);
  // A discriminator that is not derived starts as GAIL's does, with logits of about unit size.
  const half = perceptron({ ...options, inputs: pairs, outputs: 1 });
  const halves = joined({ classifier: half, ratio: half });
  const stateNetwork = valueNetwork(states, options, returnUnit(discount));
  const actor = squashedActor(data, options);
  const pools = data.derived(() => {
    const chain = new Chain(
      data,
      replay(data, () => 0),
      discount,
    );
    const practice = new Map<number, Pool>();
    return {
      chain,
      practice,
      all: chain.pool(),
      good: chain.pool(markedSets(data).good),
      starts: chain.starts(options.starts, discount),
    };
  });
  function practicePool(log: StageLog): Pool {
    const steps = log.saddle?.steps ?? 0;
    const { chain, practice } = pools();
    if (!practice.has(steps)) practice.set(steps, chain.pool(practiceRows(data, steps, options.recent)));
    return practice.get(steps)!;
  }

  const pairOf = ({ state, action }: Readonly<Record<"state" | "action", tf.Tensor>>): tf.Tensor =>
    tf.concat([state, action], 1);
  // A clip would leave no gradient to come back by.
  const logYOf = (weights: tf.Tensor, pair: tf.Tensor): tf.Tensor => {
    const [least, most] = LOG_RATIO_RANGE;
    const output = pairNetwork.apply(weights, pair);
    return output.sub(output.sub(most).softplus()).add(tf.sub(least, output).softplus());
  };
  const logitOf = (both: tf.Tensor, pair: tf.Tensor): tf.Tensor => {
    const { classifier, ratio } = halves.split(both);
    return discriminatorLogit(logYOf(ratio, pair), pairNetwork.apply(classifier, pair));
  };

  /** Eq. 6. */
  function classify(state: AsTensors<State>, { all, good: [good], noise }: AsTensors<Blurred>): Stepped<State> {
    const inputs = tf.concat([pairOf(good!), pairOf(all)]).add(noise.mul(options.classifierNoise));
    const [classifier, { loss }] = minimise(state.classifier, options, (weights) => {
      const [high, low] = tf.split(pairNetwork.apply(weights, inputs), 2);
      return { loss: logisticLoss({ logit: high!, share: good!.share }, { logit: low!, share: all.share }) };
    });
    return { state: { ...state, classifier }, metrics: { classifierLoss: loss } };
  }

  /** Eq. 19, and Eq. 28 negated, since line 9 of Algorithm 1 descends what is to be maximised. */
  function match(state: AsTensors<State>, { all, starts }: AsTensors<Batch>): Stepped<State> {
    const pair = pairOf(all);
    const reward = pairNetwork.apply(state.classifier.weights, pair).clipByValue(-MOST_REWARD, MOST_REWARD);
    const logY = logYOf(state.ratio.weights, pair);
    const [nu, { loss: valueLoss, ...flow }] = minimise(
      state.nu,
      { learningRate: options.valueRate, beta1: SADDLE_BETA_1 },
      (weights) => {
        const flow = flowOf((at) => stateNetwork.apply(weights, at), starts, all, discount);
        return { loss: saddle(flow, reward, logY, all.share), start: flow.start, gain: flow.gain };
      },
    );
    const [ratio] = minimise(state.ratio, { learningRate, beta1: SADDLE_BETA_1 }, (weights) => ({
      loss: saddle(flow, reward, logYOf(weights, pair), all.share).neg(),
    }));
    const [logged, weight] = [loggedSteps(all), loggedRows(logY.exp())];
    const [trainedActor, { loss: actorLoss }] = actor.update(state.actor, logged.observation, (gaussian) => ({
      loss: weightedLikelihoodLoss(gaussian, logged.action, weight),
    }));
    return {
      state: { ...state, nu, ratio, actor: trainedActor },
      metrics: { actorLoss, valueLoss, ...weightGauges(weight), meanWeight: expectation(all, logY.exp()) },
    };
  }

  function handOver(state: AsTensors<State>): Stepped<State> {
    if (options.discriminator === "random") return { state, metrics: {} };
    const fresh = mapValues(state.discriminator, (part) => tf.zerosLike(part)) as AsTensors<Trainable>;
    const weights = tf.concat([state.classifier.weights, state.ratio.weights]);
    return { state: { ...state, discriminator: { ...fresh, weights } }, metrics: {} };
  }

  /** GAIL (Eq. 2), whose reward is −ln D. The paper names no learner for it: this one weighs by advantage (Peng et al. 2019). */
  function practise(
    state: AsTensors<State>,
    { all: own, good: [good] }: AsTensors<Batch>,
    moves: boolean,
  ): Stepped<State> {
    const reward = logitOf(state.discriminator.weights, pairOf(own)).neg().softplus();
    const target = reward.add(stateNetwork.apply(state.critic.weights, own.next).mul(discount));
    const [critic, { loss: criticLoss, advantage }] = minimise(state.critic, { learningRate }, (weights) => {
      const advantage = target.sub(stateNetwork.apply(weights, own.state));
      return { loss: expectation(own, advantage.square()), advantage };
    });
    if (!moves) return { state: { ...state, critic }, metrics: { criticLoss } };

    const [discriminator, { loss: classifierLoss }] = minimise(
      state.discriminator,
      { learningRate: options.discriminatorRate || options.practiceRate },
      (weights) => {
        const [high, low] = tf.split(logitOf(weights, tf.concat([pairOf(own), pairOf(good!)])), 2);
        return { loss: logisticLoss({ logit: high!, share: own.share }, { logit: low!, share: good!.share }) };
      },
    );
    const [logged, weight] = [loggedSteps(own), loggedRows(advantage).minimum(MOST_LOG_WEIGHT).exp()];
    const [trainedActor, { loss: actorLoss }] = actor.update(
      state.actor,
      logged.observation,
      (gaussian) => ({ loss: weightedLikelihoodLoss(gaussian, logged.action, weight) }),
      options.practiceRate,
    );
    return {
      state: { ...state, critic, discriminator, actor: trainedActor },
      metrics: { actorLoss, criticLoss, classifierLoss },
    };
  }

  function draw(random: Random, from: Pool, withGood = true): Batch {
    const { chain, good, starts } = pools();
    return {
      all: chain.draw(random, from, count),
      good: withGood ? [chain.draw(random, good, count)] : [],
      starts: chain.drawStarts(random, starts, Math.ceil(count / 4)),
    };
  }

  const inPractice = (moves: boolean): Stage<State> =>
    stage<State, Batch>(
      (random, log) => draw(random, practicePool(log)),
      (state, batch) => practise(state, batch, moves),
    );
  const stages = {
    // The rest learns beside the classifier, so that a run that is cut short still gives a policy.
    classifier: stage<State, Blurred>(
      (random) => {
        const batch = draw(random, pools().all);
        return { ...batch, noise: normalNoise(random, [2 * batch.all.share.data.length, pairs]) };
      },
      (state, batch) => {
        const classified = classify(state, batch);
        const matched = match(classified.state, batch);
        return { state: matched.state, metrics: { ...matched.metrics, ...classified.metrics } };
      },
    ),
    saddle: stage<State, Batch>((random) => draw(random, pools().all, false), match),
    handover: stage<State, Batch>((random) => draw(random, pools().all), handOver),
    critic: inPractice(false),
    practice: inPractice(true),
  };

  const isPractising = (log: StageLog): boolean =>
    use === "online" && log.saddle!.updates >= options.offlineUpdates && practicePool(log).rows.total > 0;

  return {
    ...inStages<State>(stages, (log) => {
      const made = (name: string): number => log[name]!.updates;
      if (made("classifier") < options.classifierUpdates) return "classifier";
      if (!isPractising(log)) return "saddle";
      if (log.handover!.steps <= log.saddle!.steps) return "handover";
      return made("critic") < options.criticUpdates ? "critic" : "practice";
    }),

    // The policy and the discriminator stand still at first, and would misread inputs that practice had rescaled.
    scaledAt: (log) => (isPractising(log) ? { steps: log.saddle!.steps } : undefined),

    initialState: (random) => ({
      classifier: trainable(pairNetwork.initialWeights(random)),
      nu: trainable(stateNetwork.initialWeights(random)),
      ratio: trainable(pairNetwork.initialWeights(random)),
      discriminator: trainable(halves.initialWeights(random)),
      critic: trainable(stateNetwork.initialWeights(random)),
      actor: actor.initialState(random),
    }),

    policy: (state, observation) => actor.policy(state.actor, observation),

    assess(state, { observation, action }) {
      const pair = pairOf({ state: stateOf(observation), action });
      return {
        value: stateNetwork.apply(state.nu.weights, stateOf(observation)),
        reward: pairNetwork.apply(state.classifier.weights, pair).clipByValue(-MOST_REWARD, MOST_REWARD),
        weight: logYOf(state.ratio.weights, pair).exp(),
      };
    },
  };
}

export const ollie = defineMethod({
  name: "ollie",
  summary: "Learns from a few good demos and any other logs, and then goes on improving by practice",
  needs: ["marks"],
  settings,
  lacks: (data) => goodMarkLack("ollie", data),
  build,
});
