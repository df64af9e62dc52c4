/** A stand-alone training step, for timing a device and checking its arithmetic. */
import * as tf from "@tensorflow/tfjs";
import type { Device } from "../../protocol/devices.ts";
import { Random } from "../../protocol/random.ts";
import { zeros, type NumberArray } from "./arrays.ts";
import { layerNorm } from "./ops.ts";
import { createRunner, type Runner, type Step } from "./step.ts";

/** The networks' width and the batch size, which decide whether a GPU pays. */
export type Workload = { readonly width: number; readonly batch: number };

type Layer = Readonly<Record<"weights" | "m" | "v", NumberArray>>;
type State = readonly Layer[];
type Batch = Readonly<Record<"x" | "y", NumberArray>>;

const INPUTS = 16;
const TIMING_MS = 200;

/** Regression by a perceptron with LayerNorm, under Adam without its bias correction. */
const step: Step<State, Batch> = (layers, { x, y }) => {
  const { value: loss, grads } = tf.valueAndGrads((...weights) => {
    const hidden = weights.slice(0, -1).reduce((h, w) => {
      const width = [w.shape[1]!];
      return layerNorm(h.matMul(w), tf.ones(width), tf.zeros(width)).relu();
    }, x);
    return hidden.matMul(weights.at(-1)!).tanh().sub(y).square().mean();
  })(layers.map(({ weights }) => weights));
  const state = layers.map((layer, at) => {
    const m = layer.m.mul(0.9).add(grads[at]!.mul(0.1));
    const v = layer.v.mul(0.999).add(grads[at]!.square().mul(0.001));
    return { weights: layer.weights.sub(m.div(v.sqrt().add(1e-5)).mul(1e-4)), m, v };
  });
  return { state, metrics: { loss } };
};

async function withRunner<T>(
  device: Device,
  threads: number,
  { width, batch }: Workload,
  use: (runner: Runner<State, Batch>, batch: Batch) => Promise<T>,
): Promise<T> {
  const random = new Random("probe");
  const noise = (shape: number[], scale: number): NumberArray => ({
    data: zeros(shape).data.map(() => scale * random.normal()),
    shape,
  });
  const sizes = [INPUTS, width, width, 1];
  const layers = sizes.slice(1).map((outputs, at) => {
    const shape = [sizes[at]!, outputs];
    return { weights: noise(shape, sizes[at]! ** -0.5), m: zeros(shape), v: zeros(shape) };
  });
  const runner = await createRunner<State, Batch>(step, layers, { device, threads });
  return use(runner, { x: noise([batch, INPUTS], 1), y: noise([batch, 1], 0.5) }).finally(() => runner.dispose());
}

/** Updates a second, once compiled. */
export function probeSpeed(device: Device, threads: number, workload: Workload): Promise<number> {
  return withRunner(device, threads, workload, async (runner, batch) => {
    await runner.run([batch]);
    const start = performance.now();
    let updates = 0;
    for (; performance.now() - start < TIMING_MS; updates++) await runner.run([batch]);
    return (1000 * updates) / (performance.now() - start);
  });
}

/** The losses of five updates, followed by the weights that they lead to. */
export function probeResults(device: Device, workload: Workload): Promise<number[]> {
  return withRunner(device, 1, workload, async (runner, batch) => {
    const losses: number[] = [];
    while (losses.length < 5) losses.push((await runner.run([batch]))[0]!.loss!);
    return [...losses, ...runner.read().flatMap(({ weights }) => Array.from(weights.data))];
  });
}
