/** A training step, written once in tfjs ops, made runnable on any device. */
import * as tf from "@tensorflow/tfjs";
import type { Device } from "../../protocol/devices.ts";
import { leavesOf, mapTree, mapValues, type NumberArray, type Tree } from "./arrays.ts";
import { onBackend, readTensor, tensorOf, type AsTensors, type Tensors } from "./eager.ts";
import { mendGradients } from "./gradients.ts";
import { requireProvider } from "./providers.ts";
import type { Arrays, Metrics, Runner } from "./runner.ts";
import { loadTfjsGpu } from "./tfjs-gpu.ts";
import { tracedRunner } from "./traced-runner.ts";
import type { AnyStep } from "./traced-steps.ts";

export type { Arrays, Metrics, Runner };

/** Pure: whatever varies between calls, random numbers included, comes in `batch`. Metrics are scalars. */
export type Step<State, Batch> = (
  state: AsTensors<State>,
  batch: AsTensors<Batch>,
) => { readonly state: AsTensors<State>; readonly metrics: Tensors };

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
      // First, since a metric may be part of the state that is replaced.
      const metrics = mapValues(result.metrics, (metric) => metric.dataSync()[0]!);
      replace(result.state);
      return metrics;
    });
  return {
    run: (batches) => new Promise((resolve) => resolve(Array.from(batches, advance))),
    read: () => mapTree(state, readTensor) as State,
    write,
    dispose: () => Promise.resolve(replace([])),
  };
}
