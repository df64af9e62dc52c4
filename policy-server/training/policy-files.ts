import { createHash } from "node:crypto";
import {
  CHUNKED_POLICY_VERSION,
  frozenPartOf,
  LATEST_POLICY_VERSION,
  POLICY_VERSION,
  type PolicyCard,
} from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { observationNames } from "../../protocol/task.ts";
import { type EncoderCard, FEATURES } from "../../protocol/vision.ts";
import { arrayOf, mapValues, zeros } from "../engine/arrays.ts";
import { withModel } from "../engine/inference.ts";
import type { Learner } from "../learning/learner.ts";
import { normalNoise } from "../learning/data/sampling.ts";
import { assemblePolicy } from "../policy/assemble.ts";
import { trainedEncoder } from "../vision/trained-encoder.ts";
import { doubtLevels } from "./doubt-levels.ts";
import type { TrainingData } from "./training-data.ts";

export type PolicyFiles = {
  readonly model: Uint8Array;
  readonly assessor: Uint8Array | undefined;
  /** What the card says about them. */
  readonly facts: Pick<
    PolicyCard,
    "version" | "execute" | "sha256" | "checks" | "doubt" | "assesses" | "encoder" | "base" | "frozen" | "editLimit"
  >;
};

/** Exports what a learner has learned, joined to its encoder. A base stays in its own version. */
export async function exportFiles(learner: Learner, data: TrainingData): Promise<PolicyFiles> {
  const { dataset, frames, base } = data;
  const network = await learner.exportEncoder();
  const encoder =
    network && frames ? await trainedEncoder(network, frames, learner.ports[FEATURES]![0]!) : data.encoder;
  const learned = await learner.exportPolicy();
  const [ports, doubt] = await withModel(
    learned,
    async (loaded) => [{ inputs: loaded.inputs, outputs: loaded.outputs }, await doubtLevels(loaded, dataset)] as const,
  );
  const model = assemblePolicy(
    learned,
    ports,
    observationNames(dataset.task).length,
    encoder,
    base && dataset.actionSize,
  );
  const assessor = await learner.exportAssessor();
  const { execute } = learner;
  return {
    model,
    assessor,
    facts: {
      sha256: createHash("sha256").update(model).digest("hex"),
      ...(execute ? { version: CHUNKED_POLICY_VERSION, execute } : { version: POLICY_VERSION }),
      checks: await (execute ? planChecks(learner, data, encoder?.card) : stepChecks(learner, data)),
      doubt,
      assesses: assessor && (await withModel(assessor, (loaded) => loaded.outputs.map(({ name }) => name))),
      encoder: encoder?.card,
      ...(base && {
        version: LATEST_POLICY_VERSION,
        base: base.card.id,
        frozen: frozenPartOf(base.card),
        editLimit: base.editLimit,
      }),
    },
  };
}

async function stepChecks(
  learner: Learner,
  { samples, baseSamples, encoder, base }: TrainingData,
): Promise<PolicyCard["checks"]> {
  const inputs: { observation: number[]; baseAction?: number[] }[] = base
    ? baseSamples
    : samples.map((stretch) => ({ observation: stretch.at(-1)! }));
  const features = encoder?.card.checkFeatures ?? [];
  const answers = await learner.act(
    inputs.map(({ observation, baseAction = [] }) => [...observation, ...features, ...baseAction]),
  );
  return inputs.map((input, index) => ({ ...input, action: answers[index] ?? [] }));
}

async function planChecks(
  learner: Learner,
  { samples }: TrainingData,
  encoder: EncoderCard | undefined,
): Promise<PolicyCard["checks"]> {
  const [{ ports }, random] = [learner, new Random("checks")];
  const length = ports.history?.[0] ?? 0;
  const inputs = samples.map((stretch) => ({
    observation: stretch.at(-1)!,
    ...(length > 0 && {
      history: Array.from({ length }, (_, at) => stretch[Math.max(0, stretch.length - 1 - length + at)]!).flat(),
    }),
    noise: [...normalNoise(random, ports.noise!).data].map((value) => Number(value.toFixed(3))),
  }));
  const rows = inputs.map((row): Record<string, number[] | undefined> => ({
    ...row,
    [FEATURES]: encoder?.checkFeatures,
  }));
  const { action, actions } = await learner.answer(
    mapValues(ports, (shape, name) =>
      rows[0]![name]
        ? arrayOf(
            rows.flatMap((row) => row[name]!),
            [rows.length, ...shape],
          )
        : zeros([rows.length, ...shape]),
    ),
  );
  const rowOf = (values: Float32Array, at: number): number[] => {
    const size = values.length / rows.length;
    return [...values.subarray(at * size, (at + 1) * size)];
  };
  return inputs.map((row, at) => ({ ...row, action: rowOf(action!.data, at), actions: rowOf(actions!.data, at) }));
}
