/** ERIL (Uchibe and Doya 2021, Algorithm 1): inverse and forward learning that share a reward and a value. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { sampleSquashed } from "../models/actor-critic.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { joined, valueNetwork } from "../models/networks.ts";
import { logisticLoss } from "../models/classifier.ts";
import { logNormal } from "../models/densities.ts";
import {
  EDGE,
  squashedActor,
  type SquashedActorState,
  unsquashed,
  weightedLikelihoodLoss,
} from "../models/squashed-actor.ts";
import { adam, blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { playerSettings } from "../practice/player.ts";
import { activeRows, attemptsOf, demoLack, drivenDemosOf } from "../practice/rows.ts";
import { cloneUpdatesSetting } from "../practice/settings.ts";
import { drawRows, normalNoise } from "../data/sampling.ts";
import { inStages, type Opaque, pause, type Stage, stage, type Stepped } from "../schedule.ts";
import { setting } from "../settings.ts";
import { replay, type Transitions } from "../data/transitions.ts";

const LEAST_LOG_PI = -20;
const MOST_ACTION = 0.9999;

const settings = playerSettings.extend({
  kappa: z.number().positive().default(30).describe("The inverse weight of the policy's entropy"),
  eta: z.number().positive().default(1).describe("The inverse weight of the divergence from the previous policy"),
  stateClassifier: z.boolean().default(true).describe("Keep a difference in where the two start out of the reward"),
  rewardPenalty: z
    .number()
    .min(0)
    .default(0.003)
    .describe("Pull of the reward to zero; without it, reward and value drift off together"),
  cloneUpdates: cloneUpdatesSetting,
  cloningWeight: z
    .number()
    .min(0)
    .default(3)
    .describe("Weight of the demos' likelihood in practice, which the paper lacks"),
  inverseUpdates: z.int().min(1).default(200).describe("Updates of the reward and the value in each turn"),
  forwardUpdates: z.int().min(1).default(100).describe("Updates of the policy and the value that follow them"),
  criticUpdates: z.int().min(0).default(500).describe("Updates of practice before the policy moves"),
  policyRate: setting.learningRate.default(3e-5).describe("Adam's step size for the policy in practice"),
  weightDecay: setting.weightDecay.default(0.1),
  averaging: setting.averaging.default(0.02),
});
type Options = z.output<typeof settings>;
type Weights = Pick<Options, "kappa" | "eta" | "discount">;

/** `inverse` holds r and V. The forward step moves V too, with the moments of Adam in `value`. */
type State = Readonly<Record<"classifier" | "inverse" | "value" | "q", Trainable>> & {
  readonly target: NumberArray;
  readonly actor: SquashedActorState;
};
type Sides = Readonly<Record<"own" | "demos", Transitions>>;
type Batch = Sides & { readonly noise: NumberArray };
/** `later` is V(s'), and 0 after a true end. */
export type Terms = Readonly<Record<"reward" | "later" | "logPi", tf.Tensor>>;

export const betaOf = ({ kappa, eta }: Weights): number => (kappa * eta) / (kappa + eta);

/** l = c(s) − β (r + γ V(s') − V(s)) + (β / κ) ln π (Eqs. 19 and 20). It is high on the learner's own steps. */
export function transitionLogit(
  c: tf.Tensor,
  value: tf.Tensor,
  { reward, later, logPi }: Terms,
  weights: Weights,
): tf.Tensor {
  return c.add(
    logPi
      .div(weights.kappa)
      .sub(reward.add(later.mul(weights.discount)).sub(value))
      .mul(betaOf(weights)),
  );
}

/** r + ln π / η + γ V'(s') (Eq. 27). */
export function criticTarget({ reward, later, logPi }: Terms, { eta, discount }: Weights): tf.Tensor {
  return reward.add(logPi.div(eta)).add(later.mul(discount));
}

/** ln π − β Q (Eq. 24), less the terms that the action does not change. */
export function actorLosses(logPi: tf.Tensor, q: tf.Tensor, weights: Weights): tf.Tensor {
  return logPi.sub(q.mul(betaOf(weights)));
}

function build(data: Dataset, options: Options): Algorithm<State, Opaque> {
  const { learningRate, batch: count } = options;
  const ofState = valueNetwork(data.observationSize, options);
  const valueOf = valueNetwork(data.observationSize, options, 3);
  const qOf = valueNetwork(data.observationSize + data.actionSize, options, 3);
  const inverse = joined({ reward: ofState, value: valueOf });
  const actor = squashedActor(data, options);
  const tables = data.derived(() => ({
    steps: replay(data, () => 0),
    demos: activeRows(data, drivenDemosOf(data)),
    attempts: attemptsOf(data),
  }));
  const halves = (logits: tf.Tensor): tf.Tensor => {
    const [own, demos] = tf.split(logits, 2).map((logit) => ({ logit, share: tf.scalar(1 / count) }));
    return logisticLoss(own!, demos!);
  };

  /** ln π of the previous policy, which is the running average. */
  function logPrevious(state: AsTensors<State>, observation: tf.Tensor, taken: tf.Tensor): tf.Tensor {
    const { mu, sigma } = actor.gaussian(state.actor.deployed, observation);
    const action = taken.clipByValue(-MOST_ACTION, MOST_ACTION);
    return logNormal(unsquashed(action, MOST_ACTION), mu, sigma)
      .sub(tf.sub(1, action.square()).log())
      .sum(1, true)
      .maximum(LEAST_LOG_PI);
  }

  /** Eqs. 21 and 22. */
  function infer(state: AsTensors<State>, { own, demos }: AsTensors<Sides>): Stepped<State> {
    const both = (name: keyof Transitions): tf.Tensor => tf.concat([own[name], demos[name]]);
    const [observation, action] = [both("observation"), tf.concat([own.action, demos.action.clipByValue(-EDGE, EDGE)])];
    const logPi = logPrevious(state, observation, action);
    const [classifier, { logits }] = minimise(state.classifier, options, (weights) => {
      const logits = ofState.apply(weights, observation);
      return { loss: halves(logits), logits };
    });
    const [inferred, { loss }] = minimise(state.inverse, options, (all) => {
      const weights = inverse.split(all);
      const [value, later] = tf.split(valueOf.apply(weights.value, tf.concat([observation, both("next")])), 2);
      const terms = { reward: ofState.apply(weights.reward, observation), later: later!.mul(both("mask")), logPi };
      const logit = transitionLogit(logits.mul(Number(options.stateClassifier)), value!, terms, options);
      return { loss: halves(logit).add(terms.reward.square().mean().mul(options.rewardPenalty)) };
    });
    const target = blend(state.target, inverse.split(inferred.weights).value, options.targetRate);
    return { state: { ...state, classifier, inverse: inferred, target }, metrics: { classifierLoss: loss } };
  }

  function improve(state: AsTensors<State>, { own, demos, noise }: AsTensors<Batch>, moves: boolean): Stepped<State> {
    const parts = inverse.split(state.inverse.weights);
    const reward = ofState.apply(parts.reward, own.observation);
    const later = valueOf.apply(state.target, own.next).mul(own.mask);
    const y = criticTarget({ reward, later, logPi: logPrevious(state, own.observation, own.action) }, options);
    // The part of Q that is ln π / η is known, and so is not left for the network to learn.
    const q = (weights: tf.Tensor, taken: tf.Tensor): tf.Tensor =>
      qOf
        .apply(weights, tf.concat([own.observation, taken], 1))
        .add(logPrevious(state, own.observation, taken).div(options.eta));
    const [critic, { loss: criticLoss }] = minimise(state.q, { learningRate }, (weights) => ({
      loss: q(weights, own.action).sub(y).square().mean().div(2),
    }));
    const [stepped, { loss: actorLoss, losses }] = actor.update(
      state.actor,
      tf.concat([own.observation, demos.observation]),
      (both) => {
        const [[mu, demoMu], [sigma, demoSigma]] = [tf.split(both.mu, 2), tf.split(both.sigma, 2)];
        const drawn = sampleSquashed({ mu: mu!, logSigma: sigma!.log() }, noise);
        const losses = actorLosses(drawn.logPi, q(critic.weights, drawn.action), options);
        // Departure: the demos go on being cloned, or the errors of a young critic undo the start.
        const cloning = weightedLikelihoodLoss(
          { mu: demoMu!, sigma: demoSigma! },
          demos.action,
          tf.onesLike(demos.mask),
        );
        return { loss: losses.mean().add(cloning.mul(options.cloningWeight)), losses };
      },
      options.policyRate,
    );
    // V(s) → Q(s, a) − ln π / β (Eq. 26).
    const slope = tf.grad((weights) =>
      valueOf
        .apply(weights, own.observation)
        .add(losses.div(betaOf(options)))
        .square()
        .mean()
        .div(2),
    )(parts.value);
    const value = adam({ ...state.value, weights: parts.value }, slope, { learningRate });
    return {
      state: {
        ...state,
        value,
        q: critic,
        actor: moves ? stepped : state.actor,
        inverse: { ...state.inverse, weights: tf.concat([parts.reward, value.weights]) },
        target: blend(state.target, value.weights, options.targetRate),
      },
      metrics: { actorLoss, criticLoss },
    };
  }

  const draw = (random: Random, rows: readonly number[]): Transitions =>
    tables().steps.at(drawRows(random, count, rows));
  const practice = (moves: boolean): Stage<State> =>
    stage<State, Batch>(
      (random) => ({
        own: draw(random, tables().attempts),
        demos: draw(random, tables().demos),
        noise: normalNoise(random, [count, data.actionSize]),
      }),
      (state, batch) => improve(state, batch, moves),
    );
  const stages = {
    clone: stage<State, Transitions>(
      (random) => draw(random, tables().demos),
      (state, { observation, action, mask }) => {
        const [cloned, { loss }] = actor.update(state.actor, observation, (gaussian) => ({
          loss: weightedLikelihoodLoss(gaussian, action, tf.onesLike(mask)),
        }));
        return { state: { ...state, actor: cloned }, metrics: { imitationLoss: loss } };
      },
    ),
    infer: stage<State, Sides>(
      (random) => ({ own: draw(random, tables().attempts), demos: draw(random, tables().demos) }),
      infer,
    ),
    critic: practice(false),
    practice: practice(true),
    idle: pause<State>(),
  };

  return {
    ...inStages<State>(stages, (log) => {
      if (log.clone!.updates < options.cloneUpdates) return "clone";
      if (tables().attempts.length === 0) return "idle";
      // The reward learns only while the value is free to move, so the two halves take long turns.
      const made = log.infer!.updates + log.critic!.updates + log.practice!.updates;
      if (made % (options.inverseUpdates + options.forwardUpdates) < options.inverseUpdates) return "infer";
      return log.critic!.updates < options.criticUpdates ? "critic" : "practice";
    }),
    scaledBy: { steps: options.scalingSteps, demos: true },
    initialState(random) {
      const target = valueOf.initialWeights(random);
      const reward = ofState.initialWeights(random);
      return {
        ...{
          target,
          value: trainable(target),
          q: trainable(qOf.initialWeights(random)),
          actor: actor.initialState(random),
        },
        classifier: trainable(ofState.initialWeights(random)),
        inverse: trainable({ data: Float32Array.from([...reward.data, ...target.data]), shape: [inverse.size] }),
      };
    },
    policy: (state, observation) => actor.policy(state.actor, observation),
    assess(state, { observation }) {
      const { reward, value } = inverse.split(state.inverse.weights);
      return { reward: ofState.apply(reward, observation), value: valueOf.apply(value, observation) };
    },
  };
}

export const eril = defineMethod({
  name: "eril",
  summary: "Imitates demos by practice, and learns a reward of states that holds when it starts where they did not",
  needs: ["practice", "demos"],
  settings,
  lacks: (data) => demoLack("eril", data, true),
  build,
});
