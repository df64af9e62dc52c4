/** A training step, written once in tfjs ops, made runnable on any device. */
import * as tf from "@tensorflow/tfjs";
import ort, { type Tensor as OrtTensor } from "onnxruntime-node";
import type { Device } from "../../protocol/devices.ts";
import { leavesOf, mapTree, mapValues, type NumberArray, type Tree } from "./arrays.ts";
import { onBackend, readTensor, tensorsOf, type AsTensors, type Tensors } from "./eager.ts";
import { sameShape } from "./graph.ts";
import { requireProvider } from "./providers.ts";
import { openSession, type Provider } from "./session.ts";
import { loadTfjsGpu } from "./tfjs-gpu.ts";
import { trace } from "./tracer.ts";

export type Arrays = Tree<NumberArray>;
export type Metrics = Record<string, number>;

/** Pure: whatever varies between calls, random numbers included, comes in `batch`. Metrics are scalars. */
export type Step<State, Batch> = (
  state: AsTensors<State>,
  batch: AsTensors<Batch>,
) => { readonly state: AsTensors<State>; readonly metrics: Tensors };

export type Runner<State, Batch> = {
  /** Advances the state by one step. Every batch must have the shapes of the first. */
  run(batch: Batch): Promise<Metrics>;
  read(): State;
  write(state: State): void;
  dispose(): Promise<void>;
};

/** "eager" is plain tfjs on the CPU, the reference. */
export type Placement = { readonly device: Device | "eager"; readonly threads: number };

export async function createRunner<State extends Arrays, Batch extends Arrays>(
  step: Step<State, Batch>,
  initial: State,
  { device, threads }: Placement,
): Promise<Runner<State, Batch>> {
  if (device === "eager") return eagerRunner(step, initial, "cpu");
  if (device === "tfjs-gpu") return eagerRunner(step, initial, loadTfjsGpu());
  await requireProvider(device);
  return tracedRunner(step, initial, device, threads);
}

function eagerRunner<State extends Arrays, Batch extends Arrays>(
  step: Step<State, Batch>,
  initial: State,
  backend: string,
): Runner<State, Batch> {
  let state: Tree<tf.Tensor> = [];
  const replace = (next: unknown): void => {
    const kept = mapTree(next as Tree<tf.Tensor>, (tensor: tf.Tensor) => tf.keep(tensor.clone()));
    tf.dispose(leavesOf<tf.Tensor>(state));
    state = kept;
  };
  const write = (arrays: State): void => onBackend(backend, () => replace(tensorsOf(arrays)));
  write(initial);
  return {
    run: (batch) =>
      Promise.resolve().then(() =>
        onBackend(backend, () => {
          const result = step(state as unknown as AsTensors<State>, tensorsOf(batch));
          replace(result.state);
          return mapValues(result.metrics, (metric) => metric.dataSync()[0]!);
        }),
      ),
    read: () => mapTree(state, readTensor) as State,
    write,
    dispose: () => Promise.resolve(replace([])),
  };
}

const METRICS = "metrics";

/** The graph takes `state.*` and `batch.*`, and gives `next.state.*` and one vector of metrics. */
export function traceStep<State extends Arrays, Batch extends Arrays>(
  step: Step<State, Batch>,
  state: State,
  batch: Batch,
): { model: Uint8Array; metricNames: string[] } {
  const shapes = mapValues(leavesOf<NumberArray>({ state, batch }), ({ shape }) => shape);
  let metricNames: string[] = [];
  const model = trace(shapes, (inputs) => {
    const bind = <T extends Arrays>(tree: T, prefix: string): AsTensors<T> =>
      mapTree<NumberArray, tf.Tensor>(tree, (_, path) => inputs[path]!, prefix) as AsTensors<T>;
    const result = step(bind(state, "state"), bind(batch, "batch"));
    const next = leavesOf(result.state as Tree<tf.Tensor>, "next.state");
    for (const [path, { shape }] of Object.entries(leavesOf<NumberArray>(state, "state"))) {
      const returned = next[`next.${path}`];
      if (!returned || !sameShape(returned.shape, shape)) {
        throw new Error(`The step must return ${path} with the shape [${shape.join(", ")}] that it came with.`);
      }
    }
    metricNames = Object.keys(result.metrics);
    const metrics = Object.values(result.metrics).map((metric) => metric.toFloat().reshape([1]));
    return metrics.length > 0 ? { ...next, [METRICS]: tf.concat(metrics) } : next;
  });
  return { model, metricNames };
}

function tracedRunner<State extends Arrays, Batch extends Arrays>(
  step: Step<State, Batch>,
  initial: State,
  provider: Provider,
  threads: number,
): Runner<State, Batch> {
  const feedsOf = (arrays: Arrays, prefix: string): Record<string, OrtTensor> =>
    mapValues(leavesOf<NumberArray>(arrays, prefix), ({ data, shape }) => new ort.Tensor("float32", data, shape));
  let state = feedsOf(initial, "state");
  let compiled: { session: ort.InferenceSession; metricNames: string[] } | undefined;
  return {
    async run(batch) {
      if (!compiled) {
        const { model, metricNames } = traceStep(step, initial, batch);
        compiled = { session: await openSession(model, provider, threads), metricNames };
      }
      const outputs = await compiled.session.run({ ...state, ...feedsOf(batch, "batch") });
      state = mapValues(state, (_, path) => outputs[`next.${path}`]!);
      const metrics = outputs[METRICS]?.data as Float32Array;
      return Object.fromEntries(compiled.metricNames.map((name, index) => [name, metrics[index]!]));
    },
    read: () =>
      mapTree<NumberArray, NumberArray>(
        initial,
        ({ shape }, path) => ({ data: state[path]!.data as Float32Array, shape }),
        "state",
      ) as State,
    write(arrays) {
      state = feedsOf(arrays, "state");
    },
    async dispose() {
      await compiled?.session.release();
      compiled = undefined;
    },
  };
}
