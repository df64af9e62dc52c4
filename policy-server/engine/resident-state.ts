/** Keeps a training state in the GPU's memory between updates. Node's onnxruntime offers that for WebGPU alone. */
import type { InferenceSession, Tensor } from "onnxruntime-node";
import { mapValues } from "./arrays.ts";
import { Graph } from "./graph.ts";
import { encodeModel } from "./onnx-file.ts";
import { openSession } from "./session.ts";

export type Feeds = Record<string, Tensor>;

const isResident = ({ location }: Tensor): boolean => location === "gpu-buffer";

/** The garbage collector does not see the GPU's memory. */
export function releaseResident(state: Feeds): void {
  for (const tensor of Object.values(state).filter(isResident)) tensor.dispose();
}

/** Brings states to the host. The binding has no download, so a model that only copies stands in for one. */
export class Downloader {
  #session: InferenceSession | undefined;

  async toHost(state: Feeds): Promise<Feeds> {
    if (!Object.values(state).some(isResident)) return state;
    this.#session ??= await openSession(copyingModel(state), "webgpu", 1);
    const copies = await this.#session.run(state);
    releaseResident(state);
    return mapValues(state, (_, path) => copies[`copy.${path}`]!);
  }

  async dispose(): Promise<void> {
    await this.#session?.release();
    this.#session = undefined;
  }
}

function copyingModel(state: Feeds): Uint8Array {
  const graph = new Graph();
  const copies = Object.entries(state).map(
    ([path, { dims }]) => [`copy.${path}`, graph.add("Identity", [graph.input(path, dims)], dims)] as const,
  );
  return encodeModel(graph, Object.fromEntries(copies));
}
