/** A tfjs backend that computes nothing: its kernels add nodes to an ONNX graph. */
import * as tf from "@tensorflow/tfjs";
import { messageOf } from "../../protocol/errors.ts";
import { mapValues } from "./arrays.ts";
import { onBackend, type Tensors } from "./eager.ts";
import { Graph, type ElementType, type InputShape, type Value } from "./graph.ts";
import { convolutionKernels } from "./kernels/convolution.ts";
import { elementwiseKernels } from "./kernels/elementwise.ts";
import { cast, type Kernel } from "./kernels/kernel.ts";
import { reductionKernels } from "./kernels/reductions.ts";
import { shapingKernels } from "./kernels/shaping.ts";
import { encodeModel } from "./onnx-file.ts";

const BACKEND = "onnx-tracer";

export const kernels = { ...elementwiseKernels, ...shapingKernels, ...reductionKernels, ...convolutionKernels };

type DataId = { readonly value: Value };

class TracingBackend extends tf.KernelBackend {
  graph = new Graph();

  override write(values: tf.backend_util.BackendValues, shape: number[], dtype: tf.DataType): DataId {
    const data = values as Float32Array;
    const type = dtype as ElementType;
    const filled = data.length > 0 && data.every((element) => element === data[0]);
    const { graph } = this;
    return { value: filled ? graph.expand(graph.scalar(data[0]!, type), shape) : graph.constant(data, shape, type) };
  }

  override readSync(): never {
    throw new Error("A traced step cannot read a tensor's values. Use tf.where to branch, and return what you need.");
  }

  override read(): never {
    return this.readSync();
  }

  // A value lives as long as its graph, so there is nothing to count or free.
  override disposeData(): boolean {
    return false;
  }

  override incRef(): void {}

  override numDataIds(): number {
    return 0;
  }

  override floatPrecision(): 32 {
    return 32;
  }
}

const backend = new TracingBackend();

function valueOf({ dataId }: tf.TensorInfo): Value {
  return (dataId as DataId).value;
}

function infoOf(value: Value): tf.TensorInfo {
  return { dataId: { value }, shape: [...value.shape], dtype: value.type as tf.DataType };
}

tf.registerBackend(BACKEND, () => backend, -1);
for (const [kernelName, kernel] of Object.entries(kernels)) {
  tf.registerKernel({
    kernelName,
    backendName: BACKEND,
    kernelFunc: ({ inputs, attrs }) => {
      const values = Object.values(inputs).map((input) => valueOf(input!));
      const result = kernel(backend.graph, values as unknown as Parameters<Kernel>[1], attrs as never);
      return "name" in result ? infoOf(result) : result.map(infoOf);
    },
  });
}

/**
 * Records what `compute` does to inputs of the given shapes, gradients included, as an ONNX file.
 * Inputs and outputs are float32.
 */
export function trace<Name extends string>(
  shapes: Readonly<Record<Name, InputShape>>,
  compute: (inputs: Readonly<Record<Name, tf.Tensor>>) => Tensors,
  graph = new Graph(),
): Uint8Array {
  return encodeModel(graph, record(shapes, compute, graph));
}

/** The same, as the values in `graph` that are its outputs. */
export function record<Name extends string>(
  shapes: Readonly<Record<Name, InputShape>>,
  compute: (inputs: Readonly<Record<Name, tf.Tensor>>) => Tensors,
  graph: Graph,
): Record<string, Value> {
  backend.graph = graph;
  try {
    let recorded = {};
    onBackend(BACKEND, () => {
      const inputs = mapValues<InputShape, tf.Tensor>(shapes, (shape, name) =>
        tf.engine().makeTensorFromTensorInfo(infoOf(graph.input(name, shape))),
      );
      const outputs = compute(inputs as Record<Name, tf.Tensor>);
      recorded = mapValues(outputs, (output) => cast(graph, valueOf(output), "float32"));
    });
    return recorded;
  } catch (error) {
    const missing = /^Kernel '(\w+)' not registered/.exec(messageOf(error))?.[1];
    if (!missing) throw error;
    throw new Error(`The tracer does not support the tfjs kernel ${missing}. Add it under engine/kernels.`, {
      cause: error,
    });
  } finally {
    backend.graph = new Graph();
    void tf.setBackend("cpu");
  }
}
