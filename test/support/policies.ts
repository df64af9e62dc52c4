import { createHash } from "node:crypto";
import * as tf from "@tensorflow/tfjs";
import { ANY_BATCH } from "../../policy-server/engine/graph.ts";
import { trace } from "../../policy-server/engine/tracer.ts";
import type { Policy } from "../../protocol/policy.ts";
import { actionComponents, measuredSources, observationNames, type Task } from "../../protocol/task.ts";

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
      measured: task.action.flatMap((entry) => measuredSources(task, entry)).map((source) => source ?? null),
      checks: [{ observation: Array(size).fill(0), action }],
    },
  };
}
