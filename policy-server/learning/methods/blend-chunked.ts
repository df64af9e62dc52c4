/** blend for a chunked policy: it clones what all feedback says is worth copying, and favours the chunks that gain most. */
import * as tf from "@tensorflow/tfjs";
import type { ChunkedSettings } from "../chunked.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Costs, costedReplay } from "../data/lessons.ts";
import { drawRows } from "../data/sampling.ts";
import { nStepReplay, type Transitions } from "../data/transitions.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { ChunkedAlgorithm } from "../method.ts";
import {
  type ChunkedBatch,
  chunkedCloning,
  type ChunkedModel,
  type ChunkedState,
  type ForFewDemos,
} from "../models/chunked-cloning.ts";
import { valueNetwork } from "../models/networks.ts";
import { blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";

type State = { readonly policy: ChunkedState; readonly value: Trainable; readonly target: NumberArray };
/** `taught` are the transitions at the cloned rows, and `any` are drawn from all. */
type Batch = { readonly cloned: ChunkedBatch; readonly taught: Transitions; readonly any: Transitions };

const VALUE = { width: 64, depth: 2, layerNorm: true, batch: 128, learningRate: 1e-3, targetRate: 0.01 };

export function chunkedBlend(
  data: Dataset,
  model: ChunkedModel,
  options: ChunkedSettings & Costs & ForFewDemos & { readonly filter: number },
): ChunkedAlgorithm<State, Batch> {
  const { discount, stepCost, execute, filter } = options;
  const teaching = data.derived(() => {
    const { single, bcWeight } = costedReplay(data, options);
    return { transitions: nStepReplay(data, single, execute, discount), bcWeight };
  });
  const cloning = chunkedCloning(data, model, options, () => Float64Array.from(teaching().bcWeight));
  const { encodeImages } = cloning;
  const network = valueNetwork(data.observationSize, VALUE);
  // It starts at "never done", so that only a success that was seen makes one state better than another.
  const value = (weights: tf.Tensor, observation: tf.Tensor): tf.Tensor =>
    network.apply(weights, observation).sub(stepCost / (1 - discount));
  /** y = Σ_k γ^k r_k + γ^n m V'(s_n), over the n ticks of a plan that are played. */
  const returned = (target: tf.Tensor, { reward, mask, next }: AsTensors<Transitions>): tf.Tensor =>
    reward.add(mask.mul(discount).mul(value(target, next).minimum(0)));

  return {
    execute,
    ports: cloning.ports,
    anneal: (progress) => cloning.anneal(progress),

    initialState(random) {
      const target = network.initialWeights(random);
      return { policy: cloning.initialState(random), value: trainable(target), target };
    },

    sample(random) {
      const [{ transitions }, rows] = [teaching(), cloning.drawRows(random)];
      const any = transitions.at(drawRows(random, VALUE.batch, transitions.rows));
      return { cloned: cloning.batchAt(rows, random), taught: transitions.at(rows), any };
    },

    update(before, { cloned, taught, any }) {
      // L_V = mean (V(s) − y)²
      const y = returned(before.target, any);
      const [trained, { loss: valueLoss }] = minimise(before.value, VALUE, (weights) => ({
        loss: value(weights, any.observation).sub(y).square().mean(),
      }));
      // L_π = mean g ℓ(s, A), with g = 2 σ((y − V(s)) / T), which is 1 for a chunk that does as expected.
      const advantage = returned(before.target, taught).sub(value(before.target, taught.observation));
      const { state, metrics } = cloning.weightedUpdate(
        before.policy,
        cloned,
        tf.sigmoid(advantage.div(filter)).mul(2),
      );
      const target = blend(before.target, trained.weights, VALUE.targetRate);
      return { state: { policy: state, value: trained, target }, metrics: { ...metrics, valueLoss } };
    },

    plan: ({ policy }, inputs) => cloning.plan(policy, inputs),

    encodeImages: encodeImages && (({ policy }, pictures) => encodeImages(policy, pictures)),

    assess: ({ target }, { observation }) => ({ value: value(target, observation) }),
  };
}
