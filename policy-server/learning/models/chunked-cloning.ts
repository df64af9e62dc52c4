/** Weighted cloning of chunks of actions: L = Σ_j w_j ℓ(s_j, A_j) / Σ_j w_j, where ℓ is the head's loss. */
import * as tf from "@tensorflow/tfjs";
import { clamp } from "../../../protocol/numbers.ts";
import { Random } from "../../../protocol/random.ts";
import { FEATURES } from "../../../protocol/vision.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors, Tensors } from "../../engine/eager.ts";
import { present, viewOf } from "../data/column.ts";
import { correctedActions } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { type InputNoise, noiseSpreads } from "../data/input-noise.ts";
import { pausesOf } from "../data/pauses.ts";
import { mayRecover, type Recoveries, recoveriesOf, RECOVERY_SECONDS, ticksIn } from "../data/recoveries.ts";
import { FIT_ROWS, pooledNoise, WeightedRows } from "../data/sampling.ts";
import { Windows } from "../data/windows.ts";
import type { ChunkedAlgorithm } from "../method.ts";
import { type ActionFit, actionOffsets } from "./action-offsets.ts";
import type { FlowDraw, Head } from "./flow-head.ts";
import type { Crops, ImageEncoder, PixelFit } from "./image-encoder.ts";
import { joined } from "./networks.ts";
import { minimise, runningAverage, trainable, type Trainable } from "./optimiser.ts";
import type { Encoder, StateFit } from "./state-encoder.ts";

/** What a method is handed in place of networks of its own. */
export type ChunkedModel = {
  readonly encoder: Encoder<StateFit>;
  /** If the cameras' encoder is trained too. The head takes its features after the other encoder's. */
  readonly vision?: ImageEncoder;
  readonly head: Head<FlowDraw>;
};

export type ChunkedOptions = Readonly<
  Record<
    "execute" | "batch" | "imageBatch" | "learningRate" | "weightDecay" | "averaging" | "inputNoise" | "positionNoise",
    number
  >
> &
  Partial<ForFewDemos>;

/** What a few hesitant demos need, and many do not. */
export type ForFewDemos = InputNoise & { readonly skipPauses: boolean; readonly recoveries: number };

type Fit = { readonly inputs: StateFit; readonly actions: ActionFit; readonly pixels: readonly PixelFit[] };
/** `fit` is the one that the weights were last trained under. */
export type ChunkedState = { readonly trained: Trainable; readonly deployed: NumberArray; readonly fit: Fit };
export type ChunkedBatch = Readonly<Record<"actions" | "mask" | "rate", NumberArray>> & {
  readonly inputs: Readonly<Record<string, NumberArray>>;
  /** Of the first rows, which the others repeat. */
  readonly crops: readonly Crops[];
  readonly jitter: readonly Readonly<Record<"noise" | "spreads", NumberArray>>[];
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
  { encoder, vision, head }: ChunkedModel,
  options: ChunkedOptions,
  weigh: () => Float64Array,
): ChunkedCloning {
  const [chunk] = head.shape;
  const offsets = actionOffsets(data, chunk);
  const networks = joined<string>({ head, ...(vision && { vision }) });
  // An image costs far more than the head does, so each serves several rows, with other noise in each.
  const distinctRows = vision ? Math.min(options.imageBatch, options.batch) : options.batch;
  const repeats = Math.round(options.batch / distinctRows);
  const { offsetNoise = 0, absoluteNoise = 0, recoveries = 0 } = options;
  const recoveryTicks = Math.min(chunk, ticksIn(data, RECOVERY_SECONDS.stray));
  const isJittered = options.inputNoise + offsetNoise + absoluteNoise > 0;
  const taught = data.derived(() => {
    const [all, corrected] = [weigh(), correctedActions(data)];
    const pauses = options.skipPauses ? pausesOf(data, corrected) : undefined;
    const moving = all.map((weight, row) => (pauses?.[row] ? 0 : weight));
    const weights = moving.some((weight) => weight > 0) ? moving : all;
    const windows = new Windows(data, (row) => weights[row]! > 0, pauses);
    const actions = viewOf(corrected, data.actionSize);
    const pool = new WeightedRows(weights);
    const rows = pool.total > 0 ? pool.draw(new Random("fit"), FIT_ROWS) : new Int32Array();
    const actionFit = offsets.fit(windows.future(actions, rows, chunk), present(data.column("observation"), rows));
    const fit = { inputs: encoder.fit(), actions: actionFit, pixels: vision ? [vision.fit()] : [] };
    const copied = weights.filter((weight) => weight > 0).length;
    const spreads = noiseSpreads(encoder.size, encoder.absolutes(), { offsetNoise, absoluteNoise }, copied).data.map(
      (spread) => Math.hypot(options.inputNoise, spread),
    );
    const drawRecoveries = recoveries > 0 && mayRecover(data) ? recoveriesOf(data, recoveries) : undefined;
    return { pool, windows, actions, fit, spreads: arrayOf(spreads), drawRecoveries };
  });
  let rate = STEADY_RATE;

  const cloning: ChunkedCloning = {
    execute: options.execute,
    ports: {
      ...encoder.ports,
      ...(vision && { [FEATURES]: [vision.featureSize] }),
      ...{ noise: head.shape, prefix: head.shape, prefix_mask: [chunk] },
    },

    initialState(random) {
      const weights = networks.initialWeights(random);
      return { trained: trainable(weights), deployed: weights, fit: taught().fit };
    },

    anneal: (progress) => void (rate = (1 + Math.cos(Math.PI * progress)) / 2),

    drawRows(random) {
      const drawn = taught().pool.draw(random, distinctRows);
      return new Int32Array(repeats * distinctRows).map((_, at) => drawn[at % distinctRows]!);
    },

    batchAt(rows, random) {
      const { windows, actions, fit, spreads, drawRecoveries } = taught();
      const [inputs, future] = [encoder.inputsAt(rows), windows.future(actions, rows, chunk)];
      if (drawRecoveries) addRecoveries(drawRecoveries(rows, random), inputs, future, recoveryTicks);
      return {
        inputs: offsets.displace(fit.actions, inputs, options.positionNoise, random),
        crops: vision?.cropsAt(rows.subarray(0, distinctRows), random) ?? [],
        jitter: isJittered ? [{ noise: pooledNoise(random, [rows.length, encoder.size]), spreads }] : [],
        actions: future,
        mask: windows.futureMask(rows, chunk),
        drawn: head.draw(random, rows.length),
        rate: arrayOf([rate * options.learningRate], []),
        fit,
      };
    },

    sample: (random) => cloning.batchAt(cloning.drawRows(random), random),

    weightedUpdate(state, { inputs, crops, jitter: [jitter], actions, mask, drawn, rate, fit }, factors) {
      const clean = encoder.apply(fit.inputs, inputs);
      const encoded = jitter ? clean.add(jitter.noise.mul(jitter.spreads)) : clean;
      const target = { actions: offsets.encode(fit.actions, actions, inputs.observation!), mask };
      const learningRate = rate.mul(state.trained.t.add(1).div(RAMP_UPDATES).minimum(1));
      const [trained, { loss }] = minimise(state.trained, { ...options, learningRate }, (weights) => {
        const parts = networks.split(weights);
        const seen = vision ? [vision.apply(parts.vision!, crops).tile([repeats, 1])] : [];
        const losses = head.loss(parts.head!, tf.concat([encoded, ...seen], 1), target, drawn);
        return { loss: (factors ? losses.mul(factors) : losses).mean() };
      });
      const deployed = runningAverage(state.deployed, trained, options.averaging);
      return { state: { trained, deployed, fit }, metrics: { loss } };
    },

    update: (state, batch) => cloning.weightedUpdate(state, batch),

    plan({ deployed, fit }, inputs) {
      const { observation, noise, prefix, prefix_mask: mask } = inputs;
      const decided = { actions: offsets.encode(fit.actions, prefix, observation), mask };
      const { [FEATURES]: features, ...state } = inputs;
      const planned = head.plan(
        networks.split(deployed).head!,
        vision ? tf.concat([encoder.apply(fit.inputs, state), features!], 1) : encoder.apply(fit.inputs, inputs),
        noise.reshape(decided.actions.shape),
        decided,
      );
      return offsets.decode(fit.actions, planned, observation);
    },

    encodeImages:
      vision &&
      (({ deployed, fit }, pictures) => vision.encode(networks.split(deployed).vision!, fit.pixels[0]!, pictures)),
  };
  return cloning;
}

/** In place: the shift to all of each row's history, and the correction to the first `ticks` of its chunk. */
function addRecoveries(
  { shift, correction }: Recoveries,
  { observation, history }: Readonly<Record<string, NumberArray>>,
  chunks: NumberArray,
  ticks: number,
): void {
  const [rows, width] = shift.shape as [number, number];
  const [, chunk, size] = chunks.shape as [number, number, number];
  for (const { data: values } of history ? [observation!, history] : [observation!]) {
    const perRow = values.length / rows;
    for (let at = 0; at < values.length; at++)
      values[at]! += shift.data[Math.floor(at / perRow) * width + (at % width)]!;
  }
  for (let row = 0; row < rows; row++) {
    for (let at = 0, place = row * chunk * size; at < ticks * size; at++, place++)
      chunks.data[place] = clamp(chunks.data[place]! + correction.data[row * size + (at % size)]!, -1, 1);
  }
}
