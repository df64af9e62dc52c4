/** Weighted cloning of chunks of actions: L = Σ_j w_j ℓ(s_j, A_j) / Σ_j w_j, where ℓ is the head's loss. */
import type * as tf from "@tensorflow/tfjs";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors, Tensors } from "../../engine/eager.ts";
import { present, viewOf } from "../data/column.ts";
import { correctedActions } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { FIT_ROWS, pooledNoise, WeightedRows } from "../data/sampling.ts";
import { Windows } from "../data/windows.ts";
import type { ChunkedAlgorithm } from "../method.ts";
import { type ActionFit, actionOffsets } from "./action-offsets.ts";
import type { FlowDraw, Head } from "./flow-head.ts";
import { minimise, runningAverage, trainable, type Trainable } from "./optimiser.ts";
import type { Encoder, StateFit } from "./state-encoder.ts";

/** What a method is handed in place of networks of its own. */
export type ChunkedModel = { readonly encoder: Encoder<StateFit>; readonly head: Head<FlowDraw> };

export type ChunkedOptions = Readonly<
  Record<"execute" | "batch" | "learningRate" | "weightDecay" | "averaging" | "inputNoise", number>
>;

type Fit = { readonly inputs: StateFit; readonly actions: ActionFit };
/** `fit` is the one that the weights were last trained under. */
export type ChunkedState = { readonly trained: Trainable; readonly deployed: NumberArray; readonly fit: Fit };
export type ChunkedBatch = Readonly<Record<"actions" | "mask" | "rate", NumberArray>> & {
  readonly inputs: Readonly<Record<string, NumberArray>>;
  readonly jitter: readonly NumberArray[];
  readonly drawn: FlowDraw;
  readonly fit: Fit;
};

export type ChunkedCloning = ChunkedAlgorithm<ChunkedState, ChunkedBatch> & {
  drawRows(random: Random): Int32Array;
  batchAt(rows: Int32Array, random: Random): ChunkedBatch;
  /** `update`, with a further factor on each row's loss. */
  weightedUpdate(
    state: AsTensors<ChunkedState>,
    batch: AsTensors<ChunkedBatch>,
    factors?: tf.Tensor,
  ): { state: AsTensors<ChunkedState>; metrics: Tensors };
};

const RAMP_UPDATES = 200;
/** While teaching goes on there is no end to anneal towards, so the rate stays at this share of its peak. */
const STEADY_RATE = 0.3;

/** `weigh` gives w for every row. Rows are drawn in proportion to it, and a chunk ends before a row that has none. */
export function chunkedCloning(
  data: Dataset,
  { encoder, head }: ChunkedModel,
  options: ChunkedOptions,
  weigh: () => Float64Array,
): ChunkedCloning {
  const [chunk] = head.shape;
  const offsets = actionOffsets(data, chunk);
  const taught = data.derived(() => {
    const weights = weigh();
    const windows = new Windows(data, (row) => weights[row]! > 0);
    const actions = viewOf(correctedActions(data), data.actionSize);
    const pool = new WeightedRows(weights);
    const rows = pool.total > 0 ? pool.draw(new Random("fit"), FIT_ROWS) : new Int32Array();
    const actionFit = offsets.fit(windows.future(actions, rows, chunk), present(data.column("observation"), rows));
    return { pool, windows, actions, fit: { inputs: encoder.fit(), actions: actionFit } };
  });
  let rate = STEADY_RATE;

  const cloning: ChunkedCloning = {
    execute: options.execute,
    ports: { ...encoder.ports, noise: head.shape, prefix: head.shape, prefix_mask: [chunk] },

    initialState(random) {
      const weights = head.initialWeights(random);
      return { trained: trainable(weights), deployed: weights, fit: taught().fit };
    },

    anneal: (progress) => void (rate = (1 + Math.cos(Math.PI * progress)) / 2),

    drawRows: (random) => taught().pool.draw(random, options.batch),

    batchAt(rows, random) {
      const { windows, actions, fit } = taught();
      return {
        inputs: encoder.inputsAt(rows),
        jitter: options.inputNoise > 0 ? [pooledNoise(random, [rows.length, encoder.size])] : [],
        actions: windows.future(actions, rows, chunk),
        mask: windows.futureMask(rows, chunk),
        drawn: head.draw(random, rows.length),
        rate: arrayOf([rate * options.learningRate], []),
        fit,
      };
    },

    sample: (random) => cloning.batchAt(cloning.drawRows(random), random),

    weightedUpdate(state, { inputs, jitter: [jitter], actions, mask, drawn, rate, fit }, factors) {
      const clean = encoder.apply(fit.inputs, inputs);
      const encoded = jitter ? clean.add(jitter.mul(options.inputNoise)) : clean;
      const target = { actions: offsets.encode(fit.actions, actions, inputs.observation!), mask };
      const learningRate = rate.mul(state.trained.t.add(1).div(RAMP_UPDATES).minimum(1));
      const [trained, { loss }] = minimise(state.trained, { ...options, learningRate }, (weights) => {
        const losses = head.loss(weights, encoded, target, drawn);
        return { loss: (factors ? losses.mul(factors) : losses).mean() };
      });
      const deployed = runningAverage(state.deployed, trained, options.averaging);
      return { state: { trained, deployed, fit }, metrics: { loss } };
    },

    update: (state, batch) => cloning.weightedUpdate(state, batch),

    plan({ deployed, fit }, inputs) {
      const { observation, noise, prefix, prefix_mask: mask } = inputs;
      const decided = { actions: offsets.encode(fit.actions, prefix, observation), mask };
      const planned = head.plan(
        deployed,
        encoder.apply(fit.inputs, inputs),
        noise.reshape(decided.actions.shape),
        decided,
      );
      return offsets.decode(fit.actions, planned, observation);
    },
  };
  return cloning;
}
