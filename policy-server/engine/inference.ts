/** Runs a finished model. It loads no tfjs, so that the control thread starts fast and stays small. */
import ort, { type InferenceSession } from "onnxruntime-node";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { mapValues, type NumberArray } from "./arrays.ts";
import { openSession } from "./session.ts";

/** A length that is a string, such as "batch", is left open by the model. */
export type Port = { readonly name: string; readonly shape: readonly (number | string)[]; readonly type: string };

export type Model = {
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  run(feeds: Readonly<Record<string, NumberArray>>): Promise<Record<string, Float32Array>>;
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
  return {
    inputs: session.inputMetadata.map(portOf),
    outputs: session.outputMetadata.map(portOf),
    async run(feeds) {
      const outputs = await session.run(mapValues(feeds, ({ data, shape }) => new ort.Tensor("float32", data, shape)));
      return mapValues(outputs, ({ data }) => data as Float32Array);
    },
    dispose: () => session.release(),
  };
}
