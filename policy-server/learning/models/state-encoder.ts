/** What a chunked policy makes of its inputs: the state without wraps or flips, how it changes, and offsets between points. */
import * as tf from "@tensorflow/tfjs";
import { FEATURES } from "../../../protocol/vision.ts";
import { arrayOf, mapValues, type NumberArray } from "../../engine/arrays.ts";
import { type AsTensors, evaluate, tensorOf, type Tensors, tensorsOf } from "../../engine/eager.ts";
import { present } from "../data/column.ts";
import type { Dataset } from "../data/dataset.ts";
import { absoluteValues } from "../data/point-values.ts";
import { findRotations } from "../data/rotations.ts";
import { spreadRows } from "../data/sampling.ts";
import { CONSTANT_DIFFERENCE, type Scaling, scalingOf, standardise } from "../data/scaling.ts";
import { Windows } from "../data/windows.ts";
import { pointOffsets } from "./point-offsets.ts";

type Named = Readonly<Record<string, NumberArray>>;

/** From a policy's named inputs, in robot units, to one vector. */
export type Encoder<Fit> = {
  readonly size: number;
  /** For its first values, whether each says where a point is. */
  absolutes(): boolean[];
  /** The shape of each input, without the batch. */
  readonly ports: Readonly<Record<string, readonly number[]>>;
  /** What it takes from the data as it now is. The shapes never change, so it can be part of a traced state. */
  fit(): Fit;
  inputsAt(rows: Int32Array): Named;
  apply(fit: AsTensors<Fit>, inputs: Tensors): tf.Tensor;
};

/** Every observed value has two `slots`, which pick from its plain value, its sine and cosine, and rotation matrices. */
type Layout = Readonly<Record<"frequency" | "quaternions" | "slots", NumberArray>>;
export type StateFit = { readonly layout: Layout; readonly scaling: Scaling; readonly reach: NumberArray };

export function stateEncoder(data: Dataset, history: number): Encoder<StateFit> {
  const [size, featureSize] = [data.column("observation").width, data.column(FEATURES).width];
  const offsets = pointOffsets(data.task, size);
  const windows = data.derived(() => new Windows(data));

  const inputsAt = (rows: Int32Array): Named => ({
    observation: present(data.column("observation"), rows),
    ...(history > 0 && { history: windows().past(data.column("observation"), rows, history) }),
    ...(featureSize > 0 && { [FEATURES]: data.shiftedFeaturesAt(rows) }),
  });

  function unscaled(layout: AsTensors<Layout>, reach: tf.Tensor, inputs: Tensors): tf.Tensor {
    const moments = [...(inputs.history ? tf.unstack(inputs.history, 1) : []), inputs.observation!];
    const states = moments.map((observation) => unwrapped(observation, layout));
    const changes = states.slice(1).map((state, at) => state.sub(states[at]!));
    const between = offsets.apply(inputs.observation!, reach);
    return tf.concat([states.at(-1)!, ...changes, ...between, ...[inputs[FEATURES] ?? []].flat()], 1);
  }

  return {
    size: 2 * size * (1 + history) + offsets.size + featureSize,
    absolutes() {
      const slots = absoluteValues(data).flatMap((isAbsolute) => [isAbsolute, isAbsolute]);
      // All changes count too: a policy that leans on them only goes on with what it is doing.
      const changes = slots.map(() => offsets.size > 0);
      return [...slots, ...Array.from({ length: history }, () => changes).flat()];
    },
    ports: {
      observation: [size],
      ...(history > 0 && { history: [history, size] }),
      ...(featureSize > 0 && { [FEATURES]: [featureSize] }),
    },
    inputsAt,
    fit: data.derived(() => {
      const [layout, inputs] = [layoutOf(data), inputsAt(spreadRows(data.steps))];
      const { reach, rows } = evaluate(() => {
        const tensors = mapValues(inputs, tensorOf);
        const reach = offsets.reachIn(tensors.observation!);
        return { reach, rows: unscaled(tensorsOf(layout), reach, tensors) };
      });
      return { layout, reach: reach!, scaling: scalingOf(rows!, CONSTANT_DIFFERENCE) };
    }),
    apply: ({ layout, reach, scaling }, inputs) => standardise(unscaled(layout, reach, inputs), scaling),
  };
}

/** Those columns. onnxruntime gathers whole rows several times as fast. */
const pick = (rows: tf.Tensor, indices: tf.Tensor): tf.Tensor =>
  tf.gather(rows.transpose(), indices.toInt()).transpose();

/** Room for every quaternion that the data may turn out to hold. */
const quaternionRoom = (size: number): number => Math.max(1, size >> 2);

function layoutOf(data: Dataset): Layout {
  const size = data.column("observation").width;
  const { angles, quaternions } = findRotations(data);
  const room = quaternionRoom(size);
  const [sine, cosine, matrix, zero] = [size, 2 * size, 3 * size, 3 * size + 6 * room];
  const slots = Array.from({ length: size }, (_, at) => (angles.has(at) ? [sine + at, cosine + at] : [at, zero]));
  quaternions.forEach((four, which) => {
    const entry = (at: number): number => (at < 6 ? matrix + at * room + which : zero);
    four.forEach((index, part) => (slots[index] = [entry(2 * part), entry(2 * part + 1)]));
  });
  const parts = [0, 1, 2, 3].flatMap((part) => Array.from({ length: room }, (_, at) => quaternions[at]?.[part] ?? 0));
  return {
    frequency: arrayOf(slots.map((_, at) => (2 * Math.PI) / (angles.get(at) ?? Infinity))),
    quaternions: arrayOf(parts),
    slots: arrayOf(slots.flat()),
  };
}

/** An angle as its sine and cosine. A quaternion as two columns of its matrix, which q and −q share. */
function unwrapped(observation: tf.Tensor, { frequency, quaternions, slots }: AsTensors<Layout>): tf.Tensor {
  const phase = observation.mul(frequency);
  const [x, y, z, w] = tf.split(pick(observation, quaternions), 4, 1) as [tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor];
  // Each lacks a constant and a factor, which standardising would remove anyway.
  const matrix = [
    ...[y.square().add(z.square()), x.mul(y).add(z.mul(w)), x.mul(z).sub(y.mul(w))],
    ...[x.mul(y).sub(z.mul(w)), x.square().add(z.square()), y.mul(z).add(x.mul(w))],
  ];
  const candidates = tf.concat([observation, phase.sin(), phase.cos(), ...matrix], 1);
  return pick(
    candidates.pad([
      [0, 0],
      [0, 1],
    ]),
    slots,
  );
}
