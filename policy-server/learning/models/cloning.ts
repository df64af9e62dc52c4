/** Weighted behaviour cloning by an ensemble: L = Σ_j w_j ‖π(s_j) − a_j‖² / Σ_j w_j for each member. */
import * as tf from "@tensorflow/tfjs";
import { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { Tensors } from "../../engine/eager.ts";
import { correctedActions } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import type { Algorithm } from "../method.ts";
import { ensemble } from "./networks.ts";
import { minimise, runningAverage, trainable, type Trainable } from "./optimiser.ts";
import { bootstrap, gather, WeightedRows } from "../data/sampling.ts";

export type CloningOptions = {
  readonly width: number;
  readonly depth: number;
  readonly layerNorm: boolean;
  readonly members: number;
  readonly bootstrap: boolean;
  readonly batch: number;
  readonly learningRate: number;
  readonly weightDecay: number;
  readonly averaging: number;
};

type State = { readonly trained: Trainable; readonly deployed: NumberArray };
/** One batch for each member. */
type Batch = readonly Readonly<Record<"observation" | "action", NumberArray>>[];

/** The members' mean, and HG-DAgger's doubt (Kelly et al. 2019): the norm of their variance in each component. */
export function meanAndDoubt(members: readonly tf.Tensor[]): { action: tf.Tensor; doubt: tf.Tensor } {
  const action = tf.addN([...members]).div(members.length);
  const variance = tf.addN(members.map((member) => member.sub(action).square())).div(members.length);
  return { action, doubt: variance.square().sum(1, true).sqrt() };
}

/** `weigh` gives w for every row, and `label` a. Rows are drawn in proportion to it, so the loss itself is a plain mean. */
export function cloning(
  data: Dataset,
  options: CloningOptions,
  seed: number,
  weigh: () => Float64Array,
  label: () => Float32Array = () => correctedActions(data),
): Algorithm<State, Batch> {
  const { width, depth, layerNorm, members } = options;
  const network = ensemble(
    {
      inputs: data.observationSize,
      outputs: data.actionSize,
      width,
      depth,
      layerNorm,
      outputScale: data.residual ? 0 : 0.1,
    },
    members,
  );
  const actions = data.derived(label);
  const pools = data.derived(() => {
    const weights = weigh();
    const whole = new WeightedRows(weights);
    return Array.from({ length: members }, (_, member) => {
      if (!options.bootstrap) return whole;
      const resample = new WeightedRows(bootstrap(weights, new Random(seed, "bootstrap", member)));
      return resample.total > 0 ? resample : whole;
    });
  });

  return {
    initialState(random) {
      const weights = network.initialWeights(random);
      return { trained: trainable(weights), deployed: weights };
    },

    sample: (random) =>
      pools().map((pool) => {
        const rows = pool.draw(random, options.batch);
        return { observation: data.observationsAt(rows), action: gather(actions(), rows, data.actionSize) };
      }),

    update(state, batch) {
      const [trained, { loss }] = minimise(state.trained, options, (weights) => {
        const predicted = network.apply(
          weights,
          batch.map(({ observation }) => observation),
        );
        return {
          loss: tf
            .concat(predicted)
            .sub(tf.concat(batch.map(({ action }) => action)))
            .square()
            .mean(),
        };
      });
      return {
        state: { trained, deployed: runningAverage(state.deployed, trained, options.averaging) },
        metrics: { loss },
      };
    },

    policy(state, observation): { action: tf.Tensor } & Tensors {
      const { action, doubt } = meanAndDoubt(network.apply(state.deployed, observation));
      return members > 1 ? { action, doubt } : { action };
    },
  };
}
