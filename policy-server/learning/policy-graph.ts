/** An algorithm's policy as its ONNX file has it: from named inputs to named outputs, all in robot units. */
import * as tf from "@tensorflow/tfjs";
import type { ActionComponent } from "../../protocol/task.ts";
import type { AsTensors, Tensors } from "../engine/eager.ts";
import type { Dataset } from "./data/dataset.ts";
import { type Scaling, standardise } from "./data/scaling.ts";
import type { Algorithm, ChunkedAlgorithm, PlanInputs } from "./method.ts";

export type PolicyGraph<State> = {
  /** The shape of each input, without the batch. */
  readonly ports: Readonly<Record<string, readonly number[]>>;
  apply(state: AsTensors<State>, scaling: AsTensors<Scaling>, inputs: Tensors): Tensors;
};

export function policyGraph<State>(
  algorithm: Pick<Algorithm<State>, "policy"> | Pick<ChunkedAlgorithm<State>, "ports" | "plan">,
  data: Dataset,
): PolicyGraph<State> {
  const { components } = data;
  if ("plan" in algorithm) {
    return {
      ports: algorithm.ports,
      apply(state, _, inputs) {
        const prefix = fromRobotUnits(inputs.prefix!, components);
        const actions = toRobotUnits(algorithm.plan(state, { ...inputs, prefix } as PlanInputs), components);
        return { actions, action: tf.gather(actions, [0], 1).reshape([-1, components.length]) };
      },
    };
  }
  return {
    ports: { observation: [data.observationSize] },
    apply(state, scaling, { observation }) {
      const { action, ...others } = algorithm.policy(state, standardise(observation!, scaling));
      const whole = data.residual
        ? action
            .clipByValue(-1, 1)
            .mul(tf.tensor1d([...data.actionScales]))
            .add(baseAction(data, observation!))
        : action;
      return { action: toRobotUnits(whole, components), ...others };
    },
  };
}

/** An action in robot units, as the dataset holds it. */
export function loggedAction(data: Dataset, action: tf.Tensor, observation: tf.Tensor): tf.Tensor {
  const unit = fromRobotUnits(action, data.components);
  return data.residual
    ? unit
        .sub(baseAction(data, observation))
        .div(tf.tensor1d([...data.actionScales]))
        .clipByValue(-1, 1)
    : unit;
}

/** The frozen policy's, in [-1, 1]. */
function baseAction(data: Dataset, observation: tf.Tensor): tf.Tensor {
  const { start, width } = data.column("baseAction");
  return fromRobotUnits(tf.split(observation, [start, width], 1)[1]!, data.components);
}

function toRobotUnits(unit: tf.Tensor, components: readonly ActionComponent[]): tf.Tensor {
  const each = (pick: (component: ActionComponent) => number): tf.Tensor => tf.tensor1d(components.map(pick));
  return unit
    .mul(each(({ min, max }) => (max - min) / 2))
    .add(each(({ min, max }) => (max + min) / 2))
    .maximum(each(({ min }) => -float32AtMost(-min)))
    .minimum(each(({ max }) => float32AtMost(max)));
}

function fromRobotUnits(action: tf.Tensor, components: readonly ActionComponent[]): tf.Tensor {
  return action
    .sub(tf.tensor1d(components.map(({ min, max }) => (max + min) / 2)))
    .mul(tf.tensor1d(components.map(({ min, max }) => 2 / (max - min))))
    .clipByValue(-1, 1);
}

/** The nearest float32 to a limit such as 0.1 may lie beyond it. */
function float32AtMost(limit: number): number {
  return Math.fround(limit) <= limit ? limit : limit - Math.abs(limit) * 2 ** -23;
}
