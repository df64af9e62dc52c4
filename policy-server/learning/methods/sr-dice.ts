/** SR-DICE (Fujimoto, Meger and Precup 2021, Algorithm 2): how a policy would do, from logs that it never drove. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { precedesTakeover } from "../../../protocol/episode.ts";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineListing } from "../method.ts";
import { joined, perceptron } from "../models/networks.ts";
import { stageLength } from "../offline/settings.ts";
import { blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { drawRows, gather } from "../data/sampling.ts";
import { inStages, type Opaque, type Plan, schedule, stage } from "../schedule.ts";
import { setting } from "../settings.ts";
import { replay, type Replay } from "../data/transitions.ts";

export const srDiceSettings = z.strictObject({
  features: z.int().min(1).max(1024).default(16).describe("Learned features of a step, F"),
  encoderUpdates: stageLength.default(500).describe("Updates of the features"),
  successorUpdates: stageLength.default(6000).describe("Updates of their discounted sums under the policy"),
  models: z
    .int()
    .min(0)
    .max(32)
    .default(6)
    .describe("Models of the dynamics in which the policy is run for its success; 0 goes by the ratios alone"),
  modelUpdates: stageLength.default(16_000).describe("Updates of each of those models"),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true),
  batch: setting.batch.default(128),
  discount: setting.discount.default(0.99),
  learningRate: setting.learningRate.default(1e-3),
  targetRate: z.number().positive().max(1).default(0.05).describe("Rate at which the target network follows, tau"),
  averaging: setting.averaging
    .default(0.002)
    .describe("Rate at which the weights that are read out follow the trained ones"),
});
export type SrDiceSettings = z.output<typeof srDiceSettings>;

/** What is known of a step for certain, after its learned features: that it is one, a success, or led to a takeover. */
export const LABELS = ["tick", "success", "takeover"] as const;
/** A success happens once, and the other features on every tick. This keeps the loss from overlooking it. */
const SUCCESS_WEIGHT = 10;
const REWARD_WEIGHT = 0.1;

export type SuccessorState = Readonly<
  Record<"encoder" | "successor", Trainable> & Record<"target" | "average", NumberArray>
>;
/** `nextAction` is the candidate's, and `mask` is 0 where the task has ended. */
type Batch = Readonly<Record<"observation" | "action" | "next" | "nextAction" | "mask" | "labels", NumberArray>>;

/** J_ψ = E ‖φ(s, a) + γ ψ'(s', a') − ψ(s, a)‖² (Eq. 61). Departure: nothing follows a true end. */
export function successorLoss(
  psi: tf.Tensor,
  phi: tf.Tensor,
  nextPsi: tf.Tensor,
  mask: tf.Tensor,
  gamma: number,
  scale: tf.Tensor | number = 1,
): tf.Tensor {
  return phi
    .add(nextPsi.mul(mask.mul(gamma)))
    .sub(psi)
    .mul(scale)
    .square()
    .sum(1)
    .mean();
}

/** The logged transitions, and LABELS for each row. */
export function labelledSteps(data: Dataset): { steps: Replay; labels: Float32Array } {
  const labels = new Float32Array(LABELS.length * data.steps);
  for (const { start, steps, reason } of data.spans) {
    steps.forEach((_, index) => {
      const isSuccess = reason === "success" && index === steps.length - 1;
      labels.set([1, Number(isSuccess), Number(precedesTakeover(steps, index))], LABELS.length * (start + index));
    });
  }
  return { steps: replay(data, () => 0), labels };
}

export type SuccessorModel = Omit<Algorithm<SuccessorState, Opaque>, "policy"> & {
  /** The learned part of φ. */
  features(state: AsTensors<SuccessorState>, observation: tf.Tensor, action: tf.Tensor): tf.Tensor;
  /** ψ, of the learned features and then of LABELS. */
  successors(state: AsTensors<SuccessorState>, observation: tf.Tensor, action: tf.Tensor): tf.Tensor;
};

/** `nextActions` holds, for each row, what the candidate does in the state that the row led to. */
export function successorModel(data: Dataset, nextActions: Float32Array, options: SrDiceSettings): SuccessorModel {
  const { observationSize, actionSize } = data;
  const { features, discount, width, learningRate } = options;
  const inputs = observationSize + actionSize;
  const linear = { width, depth: 0, layerNorm: false };
  const parts = {
    phi: perceptron({ ...linear, inputs, outputs: features }),
    step: perceptron({ ...linear, depth: 1, inputs: features, outputs: inputs }),
    reward: perceptron({ ...linear, inputs: features, outputs: LABELS.length }),
  };
  const encoder = joined(parts);
  const successor = perceptron({ ...options, inputs, outputs: features + LABELS.length, outputScale: 0.1 });
  const { steps, labels } = labelledSteps(data);

  const phi = (weights: tf.Tensor, observation: tf.Tensor, action: tf.Tensor): tf.Tensor =>
    parts.phi.apply(encoder.split(weights).phi, tf.concat([observation, action], 1)).relu();
  /** What a unit of each of the network's outputs stands for. */
  const units = (): tf.Tensor => {
    const ticks = 1 / (1 - discount);
    return tf.tensor1d([...new Array<number>(features).fill(ticks), ticks, 1 / SUCCESS_WEIGHT, Math.sqrt(ticks)]);
  };
  const psi = (weights: tf.Tensor, observation: tf.Tensor, action: tf.Tensor): tf.Tensor =>
    successor.apply(weights, tf.concat([observation, action], 1)).mul(units());

  function sample(random: Random): Batch {
    const rows = drawRows(random, options.batch, steps.rows);
    const { observation, action, next, mask } = steps.at(rows);
    const known = { nextAction: gather(nextActions, rows, actionSize), labels: gather(labels, rows, LABELS.length) };
    return { observation, action, next, mask, ...known };
  }

  const stages = {
    // J_φ: the features must give back the next state, the action and, linearly, the rewards (Eq. 59).
    encoder: stage<SuccessorState, Batch>(sample, (state, { observation, action, next, labels: known }) => {
      const [trained, { loss }] = minimise(state.encoder, { learningRate }, (weights) => {
        const [own, code] = [encoder.split(weights), phi(weights, observation, action)];
        const ofStep = parts.step.apply(own.step, code).sub(tf.concat([next, action], 1));
        const ofReward = parts.reward.apply(own.reward, code).sub(known);
        return { loss: ofStep.square().mean().add(ofReward.square().mean().mul(REWARD_WEIGHT)) };
      });
      return { state: { ...state, encoder: trained }, metrics: { encoderLoss: loss } };
    }),
    successor: stage<SuccessorState, Batch>(sample, (state, { observation, action, next, ...batch }) => {
      // Departure: the labels are features themselves. Each is then exactly linear in φ, and no error of fit adds up over the ticks.
      const here = tf.concat([phi(state.encoder.weights, observation, action), batch.labels], 1);
      const later = psi(state.target, next, batch.nextAction);
      const [trained, { loss }] = minimise(state.successor, { learningRate }, (weights) => ({
        loss: successorLoss(psi(weights, observation, action), here, later, batch.mask, discount, tf.div(1, units())),
      }));
      const follow = (average: tf.Tensor, rate: number): tf.Tensor => blend(average, trained.weights, rate);
      const followers = {
        target: follow(state.target, options.targetRate),
        average: follow(state.average, options.averaging),
      };
      return { state: { ...state, successor: trained, ...followers }, metrics: { successorLoss: loss } };
    }),
  };
  const plan: Plan = [
    ["encoder", options.encoderUpdates],
    ["successor", options.successorUpdates],
  ];

  return {
    ...inStages<SuccessorState>(stages, schedule(plan, "offline")),

    initialState(random) {
      const target = successor.initialWeights(random);
      return {
        encoder: trainable(encoder.initialWeights(random)),
        successor: trainable(target),
        target,
        average: target,
      };
    },

    features: (state, observation, action) => phi(state.encoder.weights, observation, action),
    successors: (state, observation, action) => psi(state.average, observation, action),
  };
}

export const srDice = defineListing({
  name: "sr-dice",
  summary: "Trains no policy: estimates one's success and takeover rate from the logs, before it drives",
  needs: ["successes"],
  settings: srDiceSettings,
  lacks: (data) =>
    data.spans.some(
      ({ reason, steps, actionless }) =>
        !actionless && (reason === "success" || steps.some((_, at) => precedesTakeover(steps, at))),
    )
      ? undefined
      : "sr-dice needs an episode with a success or a takeover: record a demo, or correct an outcome in Review.",
});
