import { createHash } from "node:crypto";
import type { PolicyCard } from "../../protocol/policy.ts";
import { observationNames } from "../../protocol/task.ts";
import { withModel } from "../engine/inference.ts";
import type { Learner } from "../learning/learner.ts";
import { joinEncoder } from "../policy/join-encoder.ts";
import { doubtLevels } from "./doubt-levels.ts";
import type { TrainingData } from "./training-data.ts";

export type PolicyFiles = {
  readonly model: Uint8Array;
  readonly assessor: Uint8Array | undefined;
  /** What the card says about them. */
  readonly facts: Pick<PolicyCard, "sha256" | "checks" | "doubt" | "assesses" | "encoder" | "base">;
};

/** Exports what a learner has learned, joined to the frozen parts that it was learned on: base policy and encoder. */
export async function exportFiles(
  learner: Learner,
  { dataset, samples, encoder, base }: TrainingData,
): Promise<PolicyFiles> {
  const learned = await learner.exportPolicy();
  const [outputs, doubt] = await withModel(
    learned,
    async (loaded) => [loaded.outputs, await doubtLevels(loaded, dataset)] as const,
  );
  const head = (await base?.join(learned)) ?? learned;
  const model = encoder ? joinEncoder(head, outputs, observationNames(dataset.task).length, encoder) : head;
  const judge = await learner.exportAssessor();
  const assessor = judge && ((await base?.join(judge)) ?? judge);
  const seen = samples.map((sample) => [...sample, ...(encoder?.card.checkFeatures ?? [])]);
  const answers = await learner.act((await base?.extend(seen)) ?? seen);
  return {
    model,
    assessor,
    facts: {
      sha256: createHash("sha256").update(model).digest("hex"),
      checks: samples.map((observation, index) => ({ observation, action: answers[index] ?? [] })),
      doubt,
      assesses: assessor && (await withModel(assessor, (loaded) => loaded.outputs.map(({ name }) => name))),
      encoder: encoder?.card,
      base: base?.id,
    },
  };
}
