/** A model in a process of its own. onnxruntime runs on the thread that calls it, and a plan may take several ticks. */
import { loadModel, type Model } from "../engine/inference.ts";
import { prioritise } from "../rpc/priority.ts";
import { ServiceProcess } from "../rpc/service-process.ts";

export type RunnableModel = Pick<Model, "inputs" | "outputs" | "run" | "dispose">;

export class ModelService {
  #model: Model | undefined;

  async load(bytes: Uint8Array): Promise<Pick<Model, "inputs" | "outputs">> {
    const { inputs, outputs } = (this.#model = await loadModel(bytes));
    return { inputs, outputs };
  }

  run(feeds: Parameters<Model["run"]>[0]): ReturnType<Model["run"]> {
    return this.#model!.run(feeds);
  }
}

export async function loadModelApart(bytes: Uint8Array): Promise<RunnableModel> {
  const service = new ServiceProcess<ModelService>("#inference", console.warn).unrefWhenIdle();
  // Loading must not slow the policy that is driving.
  prioritise(service.pid, "level");
  const ports = await service.call("load", bytes).catch(async (error: unknown) => {
    await service.close();
    throw error;
  });
  prioritise(service.pid, "second");
  return { ...ports, run: (feeds) => service.call("run", feeds), dispose: () => service.close() };
}
