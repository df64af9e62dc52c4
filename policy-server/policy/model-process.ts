/** A model in a process of its own. onnxruntime runs on the thread that calls it, and a plan may take several ticks. */
import type { ModelFile, PolicyCard } from "../../protocol/policy.ts";
import { prioritise } from "../rpc/priority.ts";
import { ServiceProcess } from "../rpc/service-process.ts";
import { CheckedModel } from "./checked-model.ts";
import type { Inputs, Outputs, PolicyModel, Signature } from "./model.ts";

export async function loadModelHere(card: PolicyCard, file: ModelFile): Promise<PolicyModel> {
  return card.server ? new (await import("./served/served-model.ts")).ServedModel(card) : CheckedModel.load(card, file);
}

export class ModelService {
  #model: PolicyModel | undefined;

  async load(card: PolicyCard, file: ModelFile): Promise<Signature> {
    return (this.#model = await loadModelHere(card, file)).signature;
  }

  run(rows: readonly Inputs[]): Promise<Outputs> {
    return this.#model!.run(rows);
  }
}

export async function loadModelApart(card: PolicyCard, file: ModelFile): Promise<PolicyModel> {
  const service = new ServiceProcess<ModelService>("#inference", console.warn).unrefWhenIdle();
  // Loading must not slow the policy that is driving.
  prioritise(service.pid, "level");
  const signature = await service.call("load", card, file).catch(async (error: unknown) => {
    await service.close();
    throw error;
  });
  prioritise(service.pid, "second");
  return {
    signature,
    run: (rows) => service.call("run", rows),
    dispose: () => service.close(),
    isAlive: () => service.alive,
  };
}
