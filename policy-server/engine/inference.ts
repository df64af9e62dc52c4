/** Runs a finished model. It loads no tfjs, so that the control thread starts fast and stays small. */
import type { InferenceSession } from "onnxruntime-node";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { mapValues, type NumberArray } from "./arrays.ts";
import { ort } from "./runtime.ts";
import { openSession } from "./session.ts";

/** A length that is a string, such as "batch", is left open by the model. */
export type Port = { readonly name: string; readonly shape: readonly (number | string)[]; readonly type: string };

type Feeds = Readonly<Record<string, NumberArray | { readonly data: Uint8Array; readonly shape: readonly number[] }>>;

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

export async function loadModel(bytes: Uint8Array): Promise<Model> {
  const session = await openSession(bytes, "cpu", 1).catch((error: unknown) => {
    throw new InputError(`This is not an ONNX model that can be run (${messageOf(error).trim()}). Export it again.`);
  });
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
