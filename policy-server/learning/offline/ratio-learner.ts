/** OptiDICE (Lee et al. 2021, Algorithm 1), and CDE (Cen et al. 2024), which adds a ceiling on unseen actions to it. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { meanWhere } from "../../engine/ops.ts";
import type { Dataset } from "../data/dataset.ts";
import type { Algorithm } from "../method.ts";
import { freeScalar, joined, valueNetwork } from "../models/networks.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { drawMixture, normalNoise, uniformNoise } from "../data/sampling.ts";
import { successfulRows } from "../data/transitions.ts";
import { setting } from "../settings.ts";
import {
  Chain,
  expectation,
  type Links,
  loggedRows,
  loggedSteps,
  type Starts,
  startsSetting,
  stateOf,
} from "./chain.ts";
import { type Divergence, DIVERGENCES, divergenceSetting, weightGauges } from "./divergences.ts";
import { dualLoss, flowOf, returnUnit } from "./duals.ts";
import { projection, type ProjectionState } from "./projection.ts";
import { rewardedReplay, rewardSetting } from "../data/rewards.ts";
import { offlineSettings } from "./settings.ts";
import { squashedActor, type SquashedActorState, weightedLikelihoodLoss } from "../models/squashed-actor.ts";

export const ratioSettings = offlineSettings.extend({
  reward: rewardSetting,
  alpha: z
    .number()
    .positive()
    .default(0.04)
    .describe("Cost of a departure from the logs; raise it if effectiveShare collapses"),
  divergence: divergenceSetting,
  starts: startsSetting.default("first"),
  discount: setting.discount.default(0.99),
  components: z.int().min(1).max(16).default(3).describe("Gaussians in the model of the logged actions, K"),
});

export type RatioOptions = z.output<typeof ratioSettings> & {
  readonly advantageLoss: "mse" | "minimax";
  readonly extraction: "cloning" | "projection";
  readonly caution?: Caution;
};

export type Caution = {
  /** ζ: the logs' share of the mixture that ratios are taken against. Unseen actions have the rest. */
  readonly zeta: number;
  /** ε: the most that an unseen action's ratio may be. */
  readonly ceiling: number;
  readonly unseenActions: number;
  /** An action is unseen if it differs this much from the logged one in some component. */
  readonly radius: number;
  readonly policyStates: "successes" | "all";
};

type State = Readonly<Record<"dual" | "advantage" | "multiplier", Trainable>> & {
  readonly actor: SquashedActorState;
  readonly projection: readonly ProjectionState[];
};
export type RatioBatch = { readonly links: Links; readonly starts: Starts } & Readonly<
  Record<"unseen" | "policyStates" | "noise", NumberArray>
>;

/** J_w = −E[w (ê − λ') − α f(w)] with w = W(x) (Eq. 24), where f(W(x)) = x W(x) − h(x). */
export function minimaxLoss(
  x: tf.Tensor,
  target: tf.Tensor,
  share: tf.Tensor,
  alpha: number,
  f: Divergence,
): tf.Tensor {
  return expectation(
    { share },
    f
      .ratio(x)
      .mul(target.sub(x.mul(alpha)))
      .add(f.conjugate(x).mul(alpha)),
  ).neg();
}

/** The second term of CDE's Eq. 11: (1 − ζ) E relu(A(s, u) − η − α f'(ε))². Only what is above the ceiling is moved. */
export function ceilingLoss(
  excess: tf.Tensor,
  isUnseen: tf.Tensor,
  { zeta, ceiling }: Pick<Caution, "zeta" | "ceiling">,
  alpha: number,
  f: Divergence,
): tf.Tensor {
  const over = excess.sub(alpha * f.slope(ceiling)).relu();
  return meanWhere(over.square(), isUnseen).mul(1 - zeta);
}

export function ratioLearner(data: Dataset, options: RatioOptions): Algorithm<State, RatioBatch> {
  const { observationSize, actionSize } = data;
  const { alpha, discount, learningRate, batch: count } = options;
  const caution = options.caution?.zeta === 1 ? undefined : options.caution;
  const zeta = caution?.zeta ?? 1;
  const f = DIVERGENCES[options.divergence];
  const nu = valueNetwork(observationSize + 1, options, returnUnit(discount));
  const dual = joined({ nu, lambda: freeScalar });
  const e = valueNetwork(observationSize + 1 + actionSize, options);
  const actor = squashedActor(data, options);
  const projector = options.extraction === "projection" ? projection(data, actor, options, zeta) : undefined;
  const pools = data.derived(() => {
    const replay = rewardedReplay(data, options.reward);
    const chain = new Chain(data, replay, discount);
    const won = options.caution?.policyStates === "successes" ? successfulRows(data, replay.rows) : [];
    return { chain, all: chain.pool(), starts: chain.starts(options.starts, discount), rows: replay.rows, won };
  });

  /** x = (e(s, a) − λ') / α, so that w = W(x) (Eq. 15). */
  const exponent = (
    state: Pick<AsTensors<State>, "advantage" | "multiplier">,
    observation: tf.Tensor,
    action: tf.Tensor,
  ): tf.Tensor =>
    e
      .apply(state.advantage.weights, tf.concat([stateOf(observation), action], 1))
      .sub(state.multiplier.weights)
      .div(alpha);

  /** Fits e to ê (Eq. 17 or 24), and gives E w under the mixture. */
  function fitAdvantage(
    { advantage, multiplier: { weights: lambda } }: AsTensors<State>,
    { links, unseen }: AsTensors<RatioBatch>,
    target: tf.Tensor,
  ): [AsTensors<Trainable>, Record<"loss" | "weight" | "mass", tf.Tensor>] {
    const logged = tf.concat([links.state, links.action], 1);
    const repeated = (column: tf.Tensor): tf.Tensor => loggedRows(column).tile([caution!.unseenActions, 1]);
    const inputs = caution ? tf.concat([logged, tf.concat([repeated(links.state), unseen], 1)]) : logged;
    const isUnseen =
      caution && unseen.sub(repeated(links.action)).abs().max(1, true).greater(caution.radius).cast("float32");
    return minimise(advantage, { learningRate }, (weights) => {
      const outputs = e.apply(weights, inputs).sub(lambda);
      const [excess, ofUnseen] = caution ? tf.split(outputs, [logged.shape[0], unseen.shape[0]]) : [outputs];
      const weight = f.ratio(excess!.div(alpha));
      const loss =
        options.advantageLoss === "mse"
          ? expectation(links, excess!.sub(target.sub(lambda)).square())
          : minimaxLoss(excess!.div(alpha), target.sub(lambda), links.share, alpha, f);
      const mass = expectation(links, weight);
      if (!caution) return { loss, weight, mass };
      return {
        loss: loss.mul(zeta).add(ceilingLoss(ofUnseen!, isUnseen!, caution, alpha, f)),
        weight,
        mass: mass.mul(zeta).add(meanWhere(f.ratio(ofUnseen!.div(alpha)), isUnseen!).mul(1 - zeta)),
      };
    });
  }

  return {
    initialState: (random) => ({
      dual: trainable(dual.initialWeights(random)),
      advantage: trainable(e.initialWeights(random)),
      multiplier: trainable(freeScalar.initialWeights(random)),
      actor: actor.initialState(random),
      projection: projector ? [projector.initialState(random)] : [],
    }),

    sample(random) {
      const { chain, all, starts, rows, won } = pools();
      const unused = zeros([1]);
      return {
        links: chain.draw(random, all, count),
        starts: chain.drawStarts(random, starts, Math.ceil(count / 4)),
        unseen: caution ? uniformNoise(random, [caution.unseenActions * count, actionSize], -1, 1) : unused,
        policyStates: projector ? data.observationsAt(drawMixture(random, count, rows, won, 1)) : unused,
        noise: projector ? normalNoise(random, [count, actionSize]) : unused,
      };
    },

    update(state, batch) {
      const { links, starts } = batch;
      const [trainedDual, { loss: valueLoss, advantage: target }] = minimise(state.dual, { learningRate }, (all) => {
        const weights = dual.split(all);
        const flow = flowOf((at) => nu.apply(weights.nu, at), starts, links, discount);
        return dualLoss(flow, links, weights.lambda, alpha, f);
      });
      const [advantage, { loss: advantageLoss, weight, mass }] = fitAdvantage(state, batch, target);
      // J = λ' (1 − E w). Departure: Eq. 25 as printed has the other sign, which drives E w away from 1.
      const [multiplier] = minimise(state.multiplier, { learningRate }, (lambda) => ({
        loss: lambda.mul(tf.sub(1, mass)).sum(),
      }));

      const logged = loggedSteps(links);
      const logRatio = (action: tf.Tensor): tf.Tensor => f.logRatio(exponent(state, batch.policyStates, action));
      const projected = projector?.update(state.projection[0]!, state.actor, { logged, ...batch }, logRatio);
      const [trainedActor, { loss: actorLoss }] =
        projected?.actor ??
        actor.update(state.actor, logged.observation, (gaussian) => ({
          loss: weightedLikelihoodLoss(gaussian, logged.action, loggedRows(weight)),
        }));
      return {
        state: {
          dual: trainedDual,
          advantage,
          multiplier,
          actor: trainedActor,
          projection: projected ? [projected.state] : [],
        },
        metrics: { actorLoss, valueLoss, advantageLoss, ...weightGauges(loggedRows(weight)), meanWeight: mass },
      };
    },

    policy: (state, observation) => actor.policy(state.actor, observation),

    assess: (state, { observation, action }) => ({
      value: nu.apply(dual.split(state.dual.weights).nu, stateOf(observation)),
      weight: f.ratio(exponent(state, observation, action)),
    }),
  };
}
