/** A step as an onnxruntime session that makes several updates a run, because a run copies the state out and has a cost of its own. */
import * as tf from "@tensorflow/tfjs";
import type { InferenceSession } from "onnxruntime-node";
import { leavesOf, mapTree, mapValues, type NumberArray, type Tree } from "./arrays.ts";
import type { Tensors } from "./eager.ts";
import { type DeviceTraits, Graph, sameShape } from "./graph.ts";
import { encodeModel, encodeScan } from "./onnx-file.ts";
import type { Feeds } from "./resident-state.ts";
import type { Arrays } from "./runner.ts";
import { ort } from "./runtime.ts";
import { openSession, type Provider } from "./session.ts";
import { trace } from "./tracer.ts";

/** A step with the forms of its state and batch forgotten. */
export type AnyStep = (state: Tree<tf.Tensor>, batch: Tree<tf.Tensor>) => { state: Tree<tf.Tensor>; metrics: Tensors };

/** It takes `state.*` and what `feedsOf` makes, and gives `next.state.*` and every update's metrics in one output. */
export type TracedSteps = {
  readonly session: InferenceSession;
  readonly metricNames: readonly string[];
  feedsOf(batches: readonly Arrays[]): Feeds;
};

export type Traceable = {
  readonly step: AnyStep;
  readonly state: Arrays;
  readonly provider: Provider;
  readonly threads: number;
};

export const METRICS = "metrics";
const TRAITS: Partial<Record<Provider, DeviceTraits>> = {
  cpu: { inPieces: true },
  // It promises a shader only eight buffers, and one is the input.
  webgpu: { maxOutputs: 7 },
};

export function feedsOf(arrays: Arrays, prefix: string): Feeds {
  return mapValues(leavesOf<NumberArray>(arrays, prefix), ({ data, shape }) => new ort.Tensor("float32", data, shape));
}

/** For exactly as many updates as there are `batches`, traced one after another. */
export async function unrolledSteps(traceable: Traceable, batches: readonly Arrays[]): Promise<TracedSteps> {
  return { ...(await open(traceable, batches, encodeModel)), feedsOf: (given) => feedsOf(given, "batches") };
}

/** For up to `most` updates, as a loop over one trace. */
export async function loopedSteps(traceable: Traceable, batch: Arrays, most: number): Promise<TracedSteps> {
  const carried = Object.keys(leavesOf<NumberArray>(traceable.state)).length;
  const stacks = Object.entries(leavesOf<NumberArray>([batch], "batches")).map(([name, { data, shape }]) => ({
    ...{ name, shape, keys: name.split(".").slice(2), size: data.length },
    rows: new Float32Array(most * data.length),
  }));
  return {
    ...(await open(traceable, [batch], (graph, outputs) => encodeScan(graph, outputs, carried))),
    feedsOf(batches) {
      const feeds: Feeds = {};
      for (const { name, shape, keys, size, rows } of stacks) {
        batches.forEach((given, turn) => {
          const leaf = keys.reduce((branch, key) => (branch as Record<string, Arrays>)[key]!, given) as NumberArray;
          if (!sameShape(leaf.shape, shape))
            throw new Error(`Every batch must give ${keys.join(".")} the first one's shape, [${shape.join(", ")}].`);
          rows.set(leaf.data, turn * size);
        });
        feeds[name] = new ort.Tensor("float32", rows.subarray(0, batches.length * size), [batches.length, ...shape]);
      }
      return feeds;
    },
  };
}

async function open(
  { step, state, provider, threads }: Traceable,
  batches: readonly Arrays[],
  encode: typeof encodeModel,
): Promise<Omit<TracedSteps, "feedsOf">> {
  const shapes = mapValues(leavesOf<NumberArray>({ state, batches }), ({ shape }) => shape);
  const before = Object.entries(leavesOf<NumberArray>(state, "state"));
  let metricNames: string[] = [];
  const compute = (inputs: Tensors): Tensors => {
    const bind = (tree: Arrays, prefix: string): Tree<tf.Tensor> =>
      mapTree<NumberArray, tf.Tensor>(tree, (_, path) => inputs[path]!, prefix);
    let current = bind(state, "state");
    const metrics = batches.flatMap((batch, index) => {
      const result = step(current, bind(batch, `batches.${index}`));
      current = result.state;
      metricNames = Object.keys(result.metrics);
      return Object.values(result.metrics).map((metric) => metric.toFloat().reshape([1]));
    });
    const after = leavesOf<tf.Tensor>(current, "state");
    // In the order of the inputs, by which a loop pairs them.
    const next = before.map(([path, { shape }]): [string, tf.Tensor] => {
      const returned = after[path];
      if (!returned || !sameShape(returned.shape, shape))
        throw new Error(`The step must return ${path} with the shape [${shape.join(", ")}] that it came with.`);
      return [`next.${path}`, returned];
    });
    return { ...Object.fromEntries(next), ...(metrics.length > 0 && { [METRICS]: tf.concat(metrics) }) };
  };
  const model = trace(shapes, compute, new Graph(TRAITS[provider]), encode);
  const resident = provider === "webgpu" ? before.map(([path]) => `next.${path}`) : undefined;
  return { session: await openSession(model, provider, threads, { resident }), metricNames };
}
