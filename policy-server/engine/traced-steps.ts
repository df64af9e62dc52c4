/** A step as an onnxruntime session that makes several updates a run, because a run copies the state out and has a cost of its own. */
import * as tf from "@tensorflow/tfjs";
import type { InferenceSession } from "onnxruntime-node";
import { leavesOf, mapTree, mapValues, type NumberArray, sizeOf, type Tree } from "./arrays.ts";
import type { Tensors } from "./eager.ts";
import { type DeviceTraits, Graph, sameShape, type Shape, type Value } from "./graph.ts";
import { piecesOf } from "./kernels/pieces.ts";
import { encodeModel, encodeScan } from "./onnx-file.ts";
import type { Feeds } from "./resident-state.ts";
import type { Arrays } from "./runner.ts";
import { ort } from "./runtime.ts";
import { openSession, type Provider } from "./session.ts";
import { stacker } from "./stacker.ts";
import { record } from "./tracer.ts";

/** A step with the forms of its state and batch forgotten. */
export type AnyStep = (state: Tree<tf.Tensor>, batch: Tree<tf.Tensor>) => { state: Tree<tf.Tensor>; metrics: Tensors };

/** For each array of a state, by its path, the ports that carry it. A long vector may have several, one after another. */
export type StatePorts = Readonly<Record<string, readonly { readonly name: string; readonly shape: Shape }[]>>;

/** It takes the `ports` and what `feedsOf` makes. It gives each port again after "next.", and all updates' metrics as one output. */
export type TracedSteps = {
  readonly session: InferenceSession;
  readonly ports: StatePorts;
  readonly metricNames: readonly string[];
  feedsOf(batches: readonly Arrays[]): Feeds;
};

export type Traceable = {
  readonly step: AnyStep;
  readonly state: Arrays;
  readonly provider: Provider;
  readonly threads: number;
};

type Recording = { readonly graph: Graph; readonly outputs: Record<string, Value>; readonly metricNames: string[] };

export const METRICS = "metrics";
const TRAITS: Partial<Record<Provider, DeviceTraits>> = {
  cpu: { isCpu: true },
  // It promises a shader only eight buffers, and one is the input.
  webgpu: { maxOutputs: 7 },
};

function wholePorts(state: Arrays): StatePorts {
  return mapValues(leavesOf<NumberArray>(state, "state"), ({ shape }, name) => [{ name, shape }]);
}

/** For exactly as many updates as there are `batches`, traced one after another. */
export async function unrolledSteps(traceable: Traceable, batches: readonly Arrays[]): Promise<TracedSteps> {
  const { state, provider, threads } = traceable;
  const ports = wholePorts(state);
  const { graph, outputs, metricNames } = recordSteps(traceable, ports, batches);
  const resident = provider === "webgpu" ? Object.keys(ports).map((name) => `next.${name}`) : undefined;
  return {
    ...{ session: await openSession(encodeModel(graph, outputs), provider, threads, { resident }), ports, metricNames },
    feedsOf: (given) =>
      mapValues(leavesOf<NumberArray>(given, "batches"), ({ data, shape }) => new ort.Tensor("float32", data, shape)),
  };
}

/** For up to `most` updates, as a loop over one. */
export async function loopedSteps(traceable: Traceable, batch: Arrays, most: number): Promise<TracedSteps> {
  const whole = wholePorts(traceable.state);
  const first = recordSteps(traceable, whole, [batch]);
  // What an update leaves in pieces is carried so, or each turn would join and split it.
  const ports = mapValues(whole, (port, path) => {
    const pieces = piecesOf(first.graph, first.outputs[`next.${path}`]!);
    // As the rows that `multiplyAdd` makes, since reshaping an output would copy it.
    return pieces?.map(({ shape }, at) => ({ name: `${path}#${at}`, shape: [1, ...shape] })) ?? port;
  });
  const isWhole = Object.keys(whole).every((path) => ports[path] === whole[path]);
  const { graph, outputs, metricNames } = isWhole ? first : recordSteps(traceable, ports, [batch]);
  const model = encodeScan(graph, outputs, Object.values(ports).flat().length);
  const session = await openSession(model, traceable.provider, traceable.threads);
  return { session, ports, metricNames, feedsOf: stacker(batch, "batches.0", most) };
}

function recordSteps({ step, state, provider }: Traceable, ports: StatePorts, batches: readonly Arrays[]): Recording {
  const shapes = {
    ...Object.fromEntries(Object.values(ports).flatMap((own) => own.map(({ name, shape }) => [name, shape]))),
    ...mapValues(leavesOf<NumberArray>(batches, "batches"), ({ shape }) => shape),
  };
  let metricNames: string[] = [];
  const compute = (inputs: Tensors): Tensors => {
    const joined = (path: string): tf.Tensor =>
      inputs[path] ?? tf.concat(ports[path]!.map(({ name }) => inputs[name]!.flatten()));
    const bind = (tree: Arrays, prefix: string): Tree<tf.Tensor> =>
      mapTree<NumberArray, tf.Tensor>(tree, (_, path) => joined(path), prefix);
    let current = bind(state, "state");
    const metrics = batches.flatMap((batch, index) => {
      const result = step(current, bind(batch, `batches.${index}`));
      current = result.state;
      metricNames = Object.keys(result.metrics);
      return Object.values(result.metrics).map((metric) => metric.toFloat().reshape([1]));
    });
    const after = leavesOf<tf.Tensor>(current, "state");
    // In the order of the inputs, by which a loop pairs them.
    const next = Object.entries(leavesOf<NumberArray>(state, "state")).flatMap(([path, { shape }]) => {
      const [returned, own] = [after[path], ports[path]!];
      if (!returned || !sameShape(returned.shape, shape))
        throw new Error(`The step must return ${path} with the shape [${shape.join(", ")}] that it came with.`);
      const sizes = own.map((port) => sizeOf(port.shape));
      const pieces = own.length > 1 ? tf.split(returned, sizes) : [returned];
      return own.map(({ name, shape }, at) => [`next.${name}`, pieces[at]!.reshape([...shape])] as const);
    });
    return { ...Object.fromEntries(next), ...(metrics.length > 0 && { [METRICS]: tf.concat(metrics) }) };
  };
  const graph = new Graph(TRAITS[provider]);
  const outputs = record(shapes, compute, graph);
  return { graph, outputs, metricNames };
}
