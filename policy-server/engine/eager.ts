import * as tf from "@tensorflow/tfjs";
import { mapTree, mapValues, type NumberArray, type Tree } from "./arrays.ts";
import { mendGradients } from "./gradients.ts";

// Turns off tfjs's advice banners, among them the one that its CPU backend prints on first use.
tf.env().set("PROD", true);
mendGradients();

export type Tensors = Readonly<Record<string, tf.Tensor>>;

/** A tree of host arrays as a step sees it. */
export type AsTensors<T> = T extends NumberArray ? tf.Tensor : { readonly [Key in keyof T]: AsTensors<T[Key]> };

/** Runs `work` on a tfjs backend, and frees the tensors that it does not `tf.keep`. */
export function onBackend<T>(backend: string, work: () => T): T {
  // The backends used here start synchronously, so the switch is complete when the call returns.
  void tf.setBackend(backend);
  let result: T | undefined;
  tf.tidy(() => {
    result = work();
  });
  return result as T;
}

export function tensorOf({ data, shape }: NumberArray): tf.Tensor {
  return tf.tensor(data, [...shape], "float32");
}

export function tensorsOf<T extends Tree<NumberArray>>(arrays: T): AsTensors<T> {
  return mapTree<NumberArray, tf.Tensor>(arrays, tensorOf) as AsTensors<T>;
}

export function readTensor(tensor: tf.Tensor): NumberArray {
  return { data: new Float32Array(tensor.dataSync()), shape: tensor.shape };
}

/** Computes with plain tfjs on the CPU: slow, and the reference for everything traced. */
export function evaluate(compute: () => Tensors): Record<string, NumberArray> {
  return onBackend("cpu", () => mapValues(compute(), readTensor));
}
