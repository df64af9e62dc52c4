/** Actions as a head learns them: a position as its offset from where the robot is measured to be, and all standardised. */
import * as tf from "@tensorflow/tfjs";
import { measuredIndices } from "../../../protocol/points.ts";
import type { Random } from "../../../protocol/random.ts";
import { toUnit } from "../../../protocol/task.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import { type AsTensors, evaluate, tensorOf } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";

export type ActionFit = Readonly<Record<"mean" | "deviation", NumberArray>>;

/** Of half the range. A value that the demos never move is then kept all but still. */
const LEAST_DEVIATION = 1e-3;

/** `actions` are [batch, H, m] in [-1, 1], offsets are flat, and `observation` is the newest, in robot units. */
export type ActionOffsets = {
  fit(actions: NumberArray, observation: NumberArray): ActionFit;
  /**
   * Moves each row's measured positions at random, in place and alike throughout its history. The commands stay where they were,
   * so the policy learns to return to them. `spread` is a share of the offsets' deviation.
   */
  displace<Inputs extends Readonly<Record<string, NumberArray>>>(
    fit: ActionFit,
    inputs: Inputs,
    spread: number,
    random: Random,
  ): Inputs;
  encode(fit: AsTensors<ActionFit>, actions: tf.Tensor, observation: tf.Tensor): tf.Tensor;
  decode(fit: AsTensors<ActionFit>, offsets: tf.Tensor, observation: tf.Tensor): tf.Tensor;
};

export function actionOffsets({ task, components }: Dataset, chunk: number): ActionOffsets {
  const measured = measuredIndices(task);
  const indices = measured.map((index) => index ?? 0);
  const slopes = components.map(({ min, max }, at) => (measured[at] === undefined ? 0 : 2 / (max - min)));
  const intercepts = components.map((component, at) => (measured[at] === undefined ? 0 : toUnit(0, component)));
  const flat = (actions: tf.Tensor): tf.Tensor => actions.reshape([-1, chunk * components.length]);
  /** Zero for what is not a position. */
  const origin = (observation: tf.Tensor): tf.Tensor =>
    tf.gather(observation, indices, 1).mul(tf.tensor1d(slopes)).add(tf.tensor1d(intercepts)).tile([1, chunk]);

  return {
    fit: (actions, observation) =>
      evaluate(() => {
        const offsets = flat(tensorOf(actions)).sub(origin(tensorOf(observation)));
        const { mean, variance } = tf.moments(offsets.reshape([-1, components.length]), 0);
        return { mean: mean.tile([chunk]), deviation: variance.sqrt().maximum(LEAST_DEVIATION).tile([chunk]) };
      }) as ActionFit,
    displace({ deviation }, inputs, spread, random) {
      const { observation, history } = inputs;
      const [rows, size] = observation!.shape as [number, number];
      const moments = history?.shape[1] ?? 0;
      for (let row = 0; row < rows && spread > 0; row++) {
        // Most rows stay nearly as they were, so that precision is kept, and a few move far.
        const scale = spread * random.normal();
        measured.forEach((index, at) => {
          if (index === undefined) return;
          const shift = (scale * random.normal() * deviation.data[at]!) / slopes[at]!;
          observation!.data[row * size + index]! += shift;
          for (let past = 0; past < moments; past++) history!.data[(row * moments + past) * size + index]! += shift;
        });
      }
      return inputs;
    },
    encode: ({ mean, deviation }, actions, observation) =>
      flat(actions).sub(origin(observation)).sub(mean).div(deviation),
    decode: ({ mean, deviation }, offsets, observation) =>
      offsets.mul(deviation).add(mean).add(origin(observation)).reshape([-1, chunk, components.length]),
  };
}
