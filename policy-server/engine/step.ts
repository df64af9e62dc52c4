/** A training step, written once in tfjs ops, made runnable on any device. */
import * as tf from "@tensorflow/tfjs";
import type { InferenceSession } from "onnxruntime-node";
import type { Device } from "../../protocol/devices.ts";
import { leavesOf, mapTree, mapValues, type NumberArray, type Tree } from "./arrays.ts";
import { onBackend, readTensor, tensorOf, type AsTensors, type Tensors } from "./eager.ts";
import { mendGradients } from "./gradients.ts";
import { type DeviceTraits, Graph, sameShape } from "./graph.ts";
import { requireProvider } from "./providers.ts";
import { Downloader, type Feeds, releaseResident } from "./resident-state.ts";
import { ort } from "./runtime.ts";
import { openSession, type Provider } from "./session.ts";
import { loadTfjsGpu } from "./tfjs-gpu.ts";
import { trace } from "./tracer.ts";

/**
 * onnxruntime copies the state out after every run, and on most GPUs in as well.
 * With a state this large, that costs enough to trace several steps into one graph.
 */
const LARGE_STATE_BYTES = 2 ** 20;
const STEPS_PER_RUN = 8;
/** Images, for instance. A step on them takes so long that the copy is nothing, and several would only fill the memory. */
const LARGE_BATCH_BYTES = 2 ** 21;
const TRAITS: Partial<Record<Provider, DeviceTraits>> = {
  cpu: { inPieces: true },
  // It promises a shader only eight buffers, and one is the input.
  webgpu: { maxOutputs: 7 },
};

export type Arrays = Tree<NumberArray>;
export type Metrics = Record<string, number>;

/** Pure: whatever varies between calls, random numbers included, comes in `batch`. Metrics are scalars. */
export type Step<State, Batch> = (
  state: AsTensors<State>,
  batch: AsTensors<Batch>,
) => { readonly state: AsTensors<State>; readonly metrics: Tensors };

/** A step with the forms of its state and batch forgotten. */
type AnyStep = (state: Tree<tf.Tensor>, batch: Tree<tf.Tensor>) => { state: Tree<tf.Tensor>; metrics: Tensors };

export type Runner<State, Batch> = {
  /**
   * Advances the state by one step for each batch. Every batch must have the shapes of the first.
   * Where it can, the state stays on the device until the last.
   */
  run(batches: Iterable<Batch>): Promise<Metrics[]>;
  read(): State;
  write(state: State): void;
  dispose(): Promise<void>;
};

/** "eager" is plain tfjs on the CPU, the reference. */
export type Placement = { readonly device: Device | "eager"; readonly threads: number };

export async function createRunner<State extends Arrays, Batch extends Arrays>(
  typedStep: Step<State, Batch>,
  initial: State,
  { device, threads }: Placement,
): Promise<Runner<State, Batch>> {
  const step = typedStep as unknown as AnyStep;
  if (device === "eager") return eagerRunner(step, initial, "cpu");
  if (device === "tfjs-gpu") {
    const backend = loadTfjsGpu();
    mendGradients();
    return eagerRunner(step, initial, backend);
  }
  await requireProvider(device);
  return tracedRunner(step, initial, device, threads);
}

function eagerRunner<State extends Arrays, Batch extends Arrays>(
  step: AnyStep,
  initial: State,
  backend: string,
): Runner<State, Batch> {
  let state: Tree<tf.Tensor> = [];
  const replace = (next: Tree<tf.Tensor>): void => {
    const kept = mapTree(next, (tensor: tf.Tensor) => tf.keep(tensor.clone()));
    tf.dispose(leavesOf<tf.Tensor>(state));
    state = kept;
  };
  const write = (arrays: State): void =>
    onBackend(backend, () => replace(mapTree<NumberArray, tf.Tensor>(arrays, tensorOf)));
  write(initial);
  const advance = (batch: Batch): Metrics =>
    onBackend(backend, () => {
      const result = step(state, mapTree<NumberArray, tf.Tensor>(batch, tensorOf));
      replace(result.state);
      return mapValues(result.metrics, (metric) => metric.dataSync()[0]!);
    });
  return {
    run: (batches) => new Promise((resolve) => resolve(Array.from(batches, advance))),
    read: () => mapTree(state, readTensor) as State,
    write,
    dispose: () => Promise.resolve(replace([])),
  };
}

function bytesOf(arrays: Arrays): number {
  return Object.values(leavesOf<NumberArray>(arrays)).reduce((bytes, { data }) => bytes + data.byteLength, 0);
}

const METRICS = "metrics";

/** The graph takes `state.*` and `batches.*`, and gives `next.state.*` and one vector of every step's metrics. */
function traceSteps(
  step: AnyStep,
  state: Arrays,
  batches: readonly Arrays[],
  graph: Graph,
): { model: Uint8Array; metricNames: string[] } {
  const shapes = mapValues(leavesOf<NumberArray>({ state, batches }), ({ shape }) => shape);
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
    const next = leavesOf<tf.Tensor>(current, "next.state");
    for (const [path, { shape }] of Object.entries(leavesOf<NumberArray>(state, "state"))) {
      const returned = next[`next.${path}`];
      if (!returned || !sameShape(returned.shape, shape)) {
        throw new Error(`The step must return ${path} with the shape [${shape.join(", ")}] that it came with.`);
      }
    }
    return metrics.length > 0 ? { ...next, [METRICS]: tf.concat(metrics) } : next;
  };
  const model = trace(shapes, compute, graph);
  return { model, metricNames };
}

function tracedRunner<State extends Arrays, Batch extends Arrays>(
  step: AnyStep,
  initial: State,
  provider: Provider,
  threads: number,
): Runner<State, Batch> {
  const feedsOf = (arrays: Arrays, prefix: string): Feeds =>
    mapValues(leavesOf<NumberArray>(arrays, prefix), ({ data, shape }) => new ort.Tensor("float32", data, shape));
  let state = feedsOf(initial, "state");
  let stride: number | undefined;
  const resident = provider === "webgpu" ? Object.keys(state).map((path) => `next.${path}`) : undefined;
  const downloader = new Downloader();
  /** By the number of steps in the graph. */
  const compiled = new Map<number, { session: InferenceSession; metricNames: string[] }>();

  async function runOnce(batches: readonly Batch[]): Promise<Metrics[]> {
    if (!compiled.has(batches.length)) {
      const graph = new Graph(TRAITS[provider]);
      const { model, metricNames } = traceSteps(step, initial, batches, graph);
      compiled.set(batches.length, { session: await openSession(model, provider, threads, { resident }), metricNames });
    }
    const { session, metricNames } = compiled.get(batches.length)!;
    const outputs = await session.run({ ...state, ...feedsOf(batches, "batches") });
    releaseResident(state);
    state = mapValues(state, (_, path) => outputs[`next.${path}`]!);
    const values = outputs[METRICS]?.data as Float32Array;
    return batches.map((_, index) =>
      Object.fromEntries(metricNames.map((name, at) => [name, values[index * metricNames.length + at]!])),
    );
  }

  return {
    async run(batches) {
      const metrics: Metrics[] = [];
      const waiting: Batch[] = [];
      try {
        for (const batch of batches) {
          stride ??= bytesOf(initial) >= LARGE_STATE_BYTES && bytesOf(batch) < LARGE_BATCH_BYTES ? STEPS_PER_RUN : 1;
          if (waiting.push(batch) === stride) metrics.push(...(await runOnce(waiting.splice(0))));
        }
        for (const batch of waiting) metrics.push(...(await runOnce([batch])));
      } finally {
        state = await downloader.toHost(state);
      }
      return metrics;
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
      for (const { session } of compiled.values()) await session.release();
      compiled.clear();
      await downloader.dispose();
    },
  };
}
