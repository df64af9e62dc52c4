/** How the task's points lie to one another, which is what most tasks turn on, wherever on the table they happen. */
import * as tf from "@tensorflow/tfjs";
import { pointsOf } from "../../../protocol/points.ts";
import type { Task } from "../../../protocol/task.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import { type AsTensors, evaluate, tensorOf, tensorsOf } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { spreadRows } from "../data/sampling.ts";
import { CONSTANT_DIFFERENCE, type Scaling, scalingOf, standardise } from "../data/scaling.ts";

/** Beyond this many, the later points are paired with the first ones only. */
const MOST_PAIRS = 66;
/** An offset is also seen through tanh(offset / reach), which resolves the last millimetres. This is a share of its usual size. */
const REACH = 0.3;

export type PointOffsets = {
  /** Of `apply`'s rows; 0 if the task has fewer than two points. */
  readonly size: number;
  reachIn(observations: tf.Tensor): tf.Tensor;
  /** From observations in robot units, the offsets and then their tanh. Empty if there are none. */
  apply(observation: tf.Tensor, reach: tf.Tensor): tf.Tensor[];
};

export function pointOffsets(task: Task, observationSize: number): PointOffsets {
  const points = pointsOf(task);
  const coordinates = points
    .flatMap((from, at) => points.slice(at + 1).map((to) => [from, to] as const))
    .slice(0, MOST_PAIRS)
    .flatMap(([from, to]) => from.slice(0, to.length).map((index, axis) => [index, to[axis]!] as const));
  const [from, to] = [coordinates.map(([first]) => first), coordinates.map(([, second]) => second)];
  const offsetsIn = (observation: tf.Tensor): tf.Tensor =>
    observation.matMul(tf.oneHot(to, observationSize).sub(tf.oneHot(from, observationSize)).toFloat(), false, true);
  return {
    size: 2 * from.length,
    reachIn: (observations) =>
      (from.length > 0 ? offsetsIn(observations).square().mean().sqrt() : tf.scalar(1)).mul(REACH).maximum(1e-9),
    apply(observation, reach) {
      if (from.length === 0) return [];
      const offsets = offsetsIn(observation);
      return [offsets, offsets.div(reach).tanh()];
    },
  };
}

export type OffsetFit = { readonly observed: Scaling; readonly reach: NumberArray; readonly offsets: Scaling };

/** Appends the offsets to standardised observations, for a method that takes one step at a time. */
export type OffsetEncoder = {
  readonly size: number;
  /** From the data as it now is. Like `apply`, it takes a list, which is empty where nothing is appended. */
  fit(): OffsetFit[];
  apply(fit: readonly AsTensors<OffsetFit>[], observation: tf.Tensor): tf.Tensor;
};

export function offsetEncoder(data: Dataset, isWanted: boolean): OffsetEncoder {
  const offsets = pointOffsets(data.task, data.observationSize);
  if (!isWanted || offsets.size === 0)
    return { size: data.observationSize, fit: () => [], apply: (_, observation) => observation };
  const inRobotUnits = (observation: tf.Tensor, { mean, scale }: AsTensors<Scaling>): tf.Tensor =>
    observation.div(scale).add(mean);
  return {
    size: data.observationSize + offsets.size,
    fit: data.derived(() => {
      const { reach, rows } = evaluate(() => {
        const raw = inRobotUnits(tensorOf(data.observationsAt(spreadRows(data.steps))), tensorsOf(data.scaling));
        const reach = offsets.reachIn(raw);
        return { reach, rows: tf.concat(offsets.apply(raw, reach), 1) };
      });
      return [{ observed: data.scaling, reach: reach!, offsets: scalingOf(rows!, CONSTANT_DIFFERENCE) }];
    }),
    apply([fit], observation) {
      const appended = offsets.apply(inRobotUnits(observation, fit!.observed), fit!.reach);
      return tf.concat([observation, standardise(tf.concat(appended, 1), fit!.offsets)], 1);
    },
  };
}
