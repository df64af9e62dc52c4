import { createHash } from "node:crypto";
import * as tf from "@tensorflow/tfjs";
import { ANY_BATCH } from "../../policy-server/engine/graph.ts";
import { trace } from "../../policy-server/engine/tracer.ts";
import type { Policy } from "../../protocol/policy.ts";
import type { Random } from "../../protocol/random.ts";
import { actionComponents, allMeasuredSources, observationNames, type Task } from "../../protocol/task.ts";

/**
 * A real ONNX policy that always asks for `action`, except that it gives NaN when its first observation is below -100.
 * That observation is also its doubt, and it asks for help above 1.
 */
export function constantPolicy(task: Task, action: number[], id = "v0001"): Policy {
  const size = observationNames(task).length;
  const model = trace({ observation: [ANY_BATCH, size] }, ({ observation }) => {
    const first = tf.matMul(observation, tf.tensor2d([1, ...Array(size - 1).fill(0)], [size, 1]));
    return { action: tf.tanh(first.add(100).sqrt().mul(100)).mul(tf.tensor1d(action)), doubt: first.abs() };
  });
  return policyOf(task, model, action, id);
}

/** A random linear map, with no limits in its graph. */
export function linearPolicy(task: Task, random: Random): Policy {
  const [inputs, outputs] = [observationNames(task).length, actionComponents(task).length];
  const weights = Array.from({ length: inputs * outputs }, () => 0.4 * random.normal());
  const model = trace({ observation: [ANY_BATCH, inputs] }, ({ observation }) => ({
    action: tf.matMul(observation, tf.tensor2d(weights, [inputs, outputs])),
  }));
  return policyOf(task, model, Array(outputs).fill(0), "v0001");
}

type Planning = { horizon?: number; execute?: number; id?: string; tag?: number; effort?: number };

/**
 * A chunked policy of two action values that tell where they come from. The first is the first observed value when the
 * plan was made, plus `tag`. The second is a thousandth of the row's number. Each unit of `effort` is 2 GFLOP a plan.
 */
export function tellingPlanner(task: Task, planning: Planning = {}): Policy {
  const { horizon = 64, execute = 8, id = "v0001", tag = 0, effort = 0 } = planning;
  const size = observationNames(task).length;
  const rows = Array.from({ length: horizon }, (_, row) => [tag, row / 1000]);
  const model = trace({ observation: [ANY_BATCH, size] }, ({ observation }) => {
    const first = tf.gather(observation, [0], 1);
    let waste = first.sum().add(tf.range(0, 1024)).sin().reshape([1024, 1]).mul(tf.range(0, 1024).cos());
    for (let round = 0; round < effort; round++) waste = waste.matMul(waste).tanh();
    const told = effort ? first.add(waste.mean().mul(1e-30)) : first;
    const actions = told
      .expandDims(2)
      .mul(tf.tensor1d([1, 0]))
      .add(tf.tensor2d(rows));
    return { actions, action: tf.gather(actions, [0], 1).reshape([-1, 2]) };
  });
  const { card } = policyOf(task, model, rows[0]!, id);
  return { model, card: { ...card, version: 2, execute, doubt: undefined } };
}

/** `action` is the model's answer to an observation of zeros. */
export function policyOf(task: Task, model: Uint8Array, action: number[], id: string): Policy {
  const size = observationNames(task).length;
  return {
    model,
    card: {
      ...{
        version: 1,
        id,
        createdAt: new Date().toISOString(),
        method: "constant",
        settings: {},
        seed: 0,
        run: "",
        updates: 0,
      },
      ...{ trainedOn: { episodes: 0, steps: 0 }, stepsCovered: 0, task, doubt: { warn: null, ask: 1 } },
      sha256: createHash("sha256").update(model).digest("hex"),
      observation: observationNames(task),
      action: actionComponents(task),
      measured: allMeasuredSources(task),
      checks: [{ observation: Array(size).fill(0), action }],
    },
  };
}
