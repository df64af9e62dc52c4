/**
 * A chunk of actions by flow matching (Lipman et al. 2023), which keeps apart the several ways in which people do one thing.
 * It can be told the actions that are already decided (training-time real-time chunking, arXiv:2512.05964).
 * The network gives the clean chunk and not the velocity (Li and He 2025), so it need not carry the noise through its layers.
 */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { dropoutMask, pooledNoise, uniformNoise } from "../data/sampling.ts";
import { residualNetwork, type Weights } from "./networks.ts";

/** `actions` is standardised and flat, [batch, H m]. `mask` [batch, H] says which ticks hold. */
export type Chunk = Readonly<Record<"actions" | "mask", tf.Tensor>>;

/** From an encoder's vector to a chunk of actions. */
export type Head<Drawn> = Weights & {
  /** [H, m]. */
  readonly shape: readonly [number, number];
  /** The randomness of one batch. */
  draw(random: Random, batch: number): Drawn;
  /** For each row, as [batch, 1]. */
  loss(weights: tf.Tensor, encoded: tf.Tensor, target: Chunk, drawn: AsTensors<Drawn>): tf.Tensor;
  plan(weights: tf.Tensor, encoded: tf.Tensor, noise: tf.Tensor, prefix: Chunk): tf.Tensor;
};

export type FlowOptions = Readonly<
  Record<"chunk" | "width" | "depth" | "dropout" | "flowSteps" | "noiseScale", number>
>;
export type FlowDraw = Readonly<Record<"noise" | "time" | "pinned", NumberArray>> & {
  readonly dropout: readonly NumberArray[];
};

/** The share of a batch that is given a prefix, of 1 to H / 2 rows. */
const PINNED_SHARE = 0.5;
const TIME_FREQUENCIES = [1, 2, 4, 8].map((halfTurns) => halfTurns * Math.PI);
/** Bounds the weight 1 / (1 − t)², or the last steps of the flow would take all of the gradient. */
const LEAST_TIME_LEFT = 0.2;

export function flowHead(inputs: number, actionSize: number, options: FlowOptions): Head<FlowDraw> {
  const { chunk, width, depth, flowSteps } = options;
  const outputs = chunk * actionSize;
  const timeSize = 1 + 2 * TIME_FREQUENCIES.length;
  const network = residualNetwork({ inputs: inputs + outputs + chunk + timeSize, outputs, width, depth });

  /** Â(s, x, t), whose velocity is v = (Â − x) / (1 − t). The ticks of `x` that are `pinned` hold the prefix itself. */
  function denoised(
    weights: tf.Tensor,
    encoded: tf.Tensor,
    x: tf.Tensor,
    t: tf.Tensor,
    pinned: tf.Tensor,
    dropout?: readonly tf.Tensor[],
  ): tf.Tensor {
    const phase = t.mul(tf.tensor1d(TIME_FREQUENCIES));
    return network.apply(weights, { input: tf.concat([encoded, x, pinned, t, phase.sin(), phase.cos()], 1), dropout });
  }

  const tickOf = Array.from({ length: outputs }, (_, at) => Math.floor(at / actionSize));
  const perValue = (mask: tf.Tensor): tf.Tensor => mask.matMul(tf.oneHot(tickOf, chunk).toFloat(), false, true);
  const withPrefix = (x: tf.Tensor, { actions, mask }: Chunk): tf.Tensor =>
    x.mul(tf.sub(1, perValue(mask))).add(actions.mul(perValue(mask)));

  return {
    ...network,
    shape: [chunk, actionSize],

    draw(random, batch) {
      const pinned = zeros([batch, chunk]);
      for (let row = 0; row < batch && chunk > 1; row++) {
        const length = random.uniform() < PINNED_SHARE ? random.integer(1, chunk >> 1) : 0;
        pinned.data.fill(1, row * chunk, row * chunk + length);
      }
      const blocks = options.dropout > 0 ? depth : 0;
      const dropout = Array.from({ length: blocks }, () => dropoutMask(random, [batch, width], options.dropout));
      return { noise: pooledNoise(random, [batch, outputs]), time: uniformNoise(random, [batch, 1]), pinned, dropout };
    },

    /** x = (1 − t) z + t A,  L = ‖v − (A − z)‖² = ‖Â − A‖² / (1 − t)², over the ticks that are known and not pinned. */
    loss(weights, encoded, { actions, mask }, { noise, time, pinned, dropout }) {
      const x = withPrefix(noise.add(actions.sub(noise).mul(time)), { actions, mask: pinned });
      const errors = denoised(weights, encoded, x, time, pinned, dropout).sub(actions).square();
      const counted = errors.mul(perValue(mask.mul(tf.sub(1, pinned)))).mean(1, true);
      return counted.div(tf.sub(1, time).maximum(LEAST_TIME_LEFT).square());
    },

    /** Euler's method from the noise at t = 0 to the actions at t = 1. Less noise than in training keeps to the commoner ways. */
    plan(weights, encoded, noise, prefix) {
      let x = withPrefix(noise.mul(options.noiseScale), prefix);
      for (let step = 0; step < flowSteps; step++) {
        const t = tf.fill([noise.shape[0], 1], step / flowSteps);
        const left = denoised(weights, encoded, x, t, prefix.mask).sub(x);
        x = withPrefix(x.add(left.div(flowSteps - step)), prefix);
      }
      return x;
    },
  };
}
