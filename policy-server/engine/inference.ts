/** Runs a finished model. It loads no tfjs, so that the control thread starts fast and stays small. */
import type { InferenceSession, Tensor } from "onnxruntime-node";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { mapValues, type NumberArray, sizeOf } from "./arrays.ts";
import { ort } from "./runtime.ts";
import { openSession } from "./session.ts";

/** A length that is a string, such as "batch", is left open by the model. */
export type Port = { readonly name: string; readonly shape: readonly (number | string)[]; readonly type: string };

export type Feeds = Readonly<
  Record<string, NumberArray | { readonly data: Uint8Array; readonly shape: readonly number[] }>
>;

export type Model = {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  run(feeds: Feeds): Promise<Record<string, Float32Array>>;
  /** The shape of each output for these feeds. */
  shapes(feeds: Feeds): Promise<Record<string, readonly number[]>>;
  dispose(): Promise<void>;
};

function portOf(port: InferenceSession.ValueMetadata): Port {
  const { name } = port;
  return port.isTensor ? { name, shape: port.shape, type: port.type } : { name, shape: [], type: "not a tensor" };
}

function open(bytes: Uint8Array): Promise<InferenceSession> {
  return openSession(bytes, "cpu", 1).catch((error: unknown) => {
    throw new InputError(`This is not an ONNX model that can be run (${messageOf(error).trim()}). Export it again.`);
  });
}

export async function loadModel(bytes: Uint8Array): Promise<Model> {
  const session = await open(bytes);
  const run = (feeds: Feeds): Promise<InferenceSession.ReturnType> =>
    session.run(
      mapValues(
        feeds,
        ({ data, shape }) => new ort.Tensor(data instanceof Uint8Array ? "uint8" : "float32", data, shape),
      ),
    );
  return {
    inputs: session.inputMetadata.map(portOf),
    outputs: session.outputMetadata.map(portOf),
    run: async (feeds) => mapValues(await run(feeds), ({ data }) => data as Float32Array),
    shapes: async (feeds) => mapValues(await run(feeds), ({ dims }) => dims),
    dispose: () => session.release(),
  };
}

export async function withModel<T>(bytes: Uint8Array, use: (model: Model) => T | Promise<T>): Promise<T> {
  const model = await loadModel(bytes);
  try {
    return await use(model);
  } finally {
    await model.dispose();
  }
}

const ZEROS: Readonly<Record<string, new (length: number) => Tensor.DataType>> = {
  ...{ float16: Uint16Array, float32: Float32Array, float64: Float64Array },
  ...{ bool: Uint8Array, uint8: Uint8Array, int32: Int32Array, int64: BigInt64Array },
};

export type FixedPort = Omit<Port, "shape"> & { readonly shape: readonly number[] };

/** Runs a file once on zeros, with `shapeOf` each input, to learn the lengths that it leaves open. */
export async function probePorts(
  bytes: Uint8Array,
  shapeOf: (input: Port) => number[],
): Promise<Record<"inputs" | "outputs", FixedPort[]>> {
  const session = await open(bytes);
  try {
    const inputs = session.inputMetadata.map(portOf).map((port) => ({ ...port, shape: shapeOf(port) }));
    const feeds = inputs.map(({ name, type, shape }) => {
      if (!ZEROS[type]) throw new Error(`its input ${name} is ${type}, and must hold numbers`);
      return [name, new ort.Tensor(type as "float32", new ZEROS[type](sizeOf(shape)) as Float32Array, shape)] as const;
    });
    const outputs = Object.entries(await session.run(Object.fromEntries(feeds)));
    return { inputs, outputs: outputs.map(([name, { type, dims }]) => ({ name, type, shape: dims })) };
  } finally {
    await session.release();
  }
}
