/** IGI (Ahn, Shim and Lee, Algorithm 1): matches the occupancy of the good demos, with starts drawn from all through the logs. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import { stopGradient } from "../../engine/ops.ts";
import { markedSets } from "../data/marked-sets.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { Chain, expectation, type Links, loggedRows, loggedSteps, type Starts, stateOf } from "../offline/chain.ts";
import { gradientPenalty, logisticLoss, squaredSlope } from "../models/classifier.ts";
import { weightGauges } from "../offline/divergences.ts";
import { valueNetwork } from "../models/networks.ts";
import { type Flow, flowOf, returnUnit } from "../offline/duals.ts";
import { goodMarkLack, offlineSettings } from "../offline/settings.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { uniformNoise } from "../data/sampling.ts";
import { setting } from "../settings.ts";
import { replay } from "../data/transitions.ts";
import { weightedActor, type WeightedActorState } from "../models/weighted-actor.ts";

const LEVEL_WEIGHT = 0.01;

const settings = offlineSettings.extend({
  discount: setting.discount.default(0.9),
  starts: z
    .enum(["igi", "igi-good", "first"])
    .default("igi")
    .describe("Start from all through the logs, from all through the good episodes, or from first steps alone"),
  classifierPenalty: z.number().min(0).default(10).describe("Weight of the gradient penalty on the classifier"),
  valuePenalty: z.number().min(0).default(1e-4).describe("Weight of the gradient penalty on the dual value"),
});

/** `normaliser` is the last ln E exp A, which turns exp A into a ratio for Review. */
type State = Readonly<Record<"classifier" | "nu", Trainable> & { actor: WeightedActorState; normaliser: NumberArray }>;
type Batch = { readonly all: Links; readonly good: Links; readonly starts: Starts; readonly mix: NumberArray };

/** J = (1 − γ) E ν(s₀) + ln E exp A, with A = f + γ ν(s') − ν(s) (Eq. 12), and the weights exp A / E exp A. */
export function matchingLoss(
  { start, gain }: Pick<Flow, "start" | "gain">,
  logRatio: tf.Tensor,
  share: tf.Tensor,
): Record<"loss" | "weight" | "normaliser", tf.Tensor> {
  // An absorbing state that no episode reaches has no share, and must not be the largest.
  const advantage = logRatio.add(gain).sub(share.equal(0).cast("float32").mul(1e4));
  const most = stopGradient(advantage.max());
  const normaliser = expectation({ share }, advantage.sub(most).exp()).log().add(most);
  return { loss: start.add(normaliser), weight: advantage.sub(normaliser).exp(), normaliser };
}

export const igi = defineMethod({
  name: "igi",
  summary: "Learns to be where the good demos are, using every other episode to find the way there",
  needs: ["marks"],
  settings,
  lacks: (data) => goodMarkLack("igi", data),

  build(data, options): Algorithm<State, Batch> {
    const { discount, learningRate, batch: count } = options;
    // The penalties differentiate these twice, which costs far more through layer normalisation.
    const plain = { ...options, layerNorm: false };
    const classifier = valueNetwork(data.observationSize + 1 + data.actionSize, plain);
    const nu = valueNetwork(data.observationSize + 1, plain, returnUnit(discount));
    const actor = weightedActor(data, options);
    const pools = data.derived(() => {
      const { all, good } = markedSets(data);
      const chain = new Chain(
        data,
        replay(data, () => 0),
        discount,
      );
      const starts =
        options.starts === "first"
          ? chain.firstSteps()
          : chain.startsThroughout(discount, options.starts === "igi" ? all : good);
      return { chain, all: chain.pool(), good: chain.pool(good), starts };
    });

    return {
      initialState: (random) => ({
        classifier: trainable(classifier.initialWeights(random)),
        nu: trainable(nu.initialWeights(random)),
        actor: actor.initialState(random),
        normaliser: zeros([]),
      }),

      sample(random) {
        const { chain, all, good, starts } = pools();
        const batch = { all: chain.draw(random, all, count), good: chain.draw(random, good, count) };
        return {
          ...batch,
          starts: chain.drawStarts(random, starts, count),
          mix: uniformNoise(random, batch.all.share.shape),
        };
      },

      update(state, { all, good, starts, mix }) {
        const [ofGood, ofAll] = [good, all].map((links) => tf.concat([links.state, links.action], 1));
        // Eq. 11, negated: as printed it is to be maximised.
        const [judge, { loss: classifierLoss, logRatio }] = minimise(state.classifier, { learningRate }, (weights) => {
          const f = (x: tf.Tensor): tf.Tensor => classifier.apply(weights, x);
          const [high, low] = tf.split(f(tf.concat([ofGood!, ofAll!])), 2);
          const loss = logisticLoss({ logit: high!, share: good.share }, { logit: low!, share: all.share });
          return {
            loss: loss.add(gradientPenalty(f, ofGood!, ofAll!, mix).mul(options.classifierPenalty)),
            logRatio: low!,
          };
        });
        const [trainedNu, { loss: valueLoss, weight, normaliser }] = minimise(state.nu, { learningRate }, (weights) => {
          const value = (at: tf.Tensor): tf.Tensor => nu.apply(weights, at);
          const flow = flowOf(value, starts, all, discount);
          const result = matchingLoss(flow, logRatio, all.share);
          // Adding a constant to ν changes neither J nor a weight. Unless its level is held, Adam follows rounding errors.
          const level = flow.start.sub(1).square().mul(LEVEL_WEIGHT);
          return {
            ...result,
            loss: result.loss.add(level).add(squaredSlope(value, all.state).mean().mul(options.valuePenalty)),
          };
        });
        // Eq. 13, negated: as printed it lowers the likelihood.
        const [trainedActor, actorLoss] = actor.update(state.actor, {
          ...loggedSteps(all),
          weight: loggedRows(weight),
        });
        return {
          state: { classifier: judge, nu: trainedNu, actor: trainedActor, normaliser },
          metrics: { actorLoss, valueLoss, classifierLoss, ...weightGauges(loggedRows(weight)) },
        };
      },

      policy: (state, observation) => actor.policy(state.actor, observation),

      assess(state, { observation, action, next }) {
        const reward = classifier.apply(state.classifier.weights, tf.concat([stateOf(observation), action], 1));
        const [value, later] = [observation, next].map((at) => nu.apply(state.nu.weights, stateOf(at)));
        const weight = reward.add(later!.mul(discount)).sub(value!).sub(state.normaliser).minimum(20).exp();
        return { value: value!, reward, weight };
      },
    };
  },
});
