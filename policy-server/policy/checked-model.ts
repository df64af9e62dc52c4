import { createHash } from "node:crypto";
import { PREFIX_PORTS } from "../../protocol/plans.ts";
import { modelOf, type Policy, type PolicyCard } from "../../protocol/policy.ts";
import { observationNames, type Task, taskMismatch } from "../../protocol/task.ts";
import { FEATURES, learnedCameras } from "../../protocol/vision.ts";
import { type NumberArray, sizeOf, zeros } from "../engine/arrays.ts";
import { cutModel, withoutDefaults } from "../engine/composer.ts";
import { loadModel } from "../engine/inference.ts";
import { loadModelApart, type RunnableModel } from "./model-process.ts";
import { type Chunking, chunkingOf } from "./ports.ts";

/** Of each action's range. Another CPU rounds differently; a wrong file is off by far more. */
const CHECK_TOLERANCE = 1e-3;

/** One row of each input, flattened. What the model does not take is ignored. */
export type Inputs = {
  readonly observation: readonly number[];
  readonly features?: ArrayLike<number>;
  /** By default the observation is repeated. */
  readonly history?: readonly number[];
  /** Zero by default. */
  readonly noise?: readonly number[];
  /** The commands that are already decided, from this tick on. */
  readonly prefix?: readonly (readonly number[])[];
};

/** A policy's ONNX file, once it has given the answers in its card. If it takes images, this is the part after its encoder. */
export class CheckedModel {
  readonly chunking: Chunking | undefined;
  readonly #card: PolicyCard;
  readonly #model: RunnableModel;
  #running: Promise<unknown> = Promise.resolve();

  /** An error's message continues a sentence about the policy. `apart` keeps a chunked one off this thread. */
  static async load({ card, model: bytes }: Policy, task: Task, apart: boolean): Promise<CheckedModel> {
    const mismatch = taskMismatch(task, card.task);
    if (mismatch) throw new Error(mismatch);
    const { encoder } = card;
    const unseen = encoder?.cameras.find((camera) => !learnedCameras(task).some(({ name }) => name === camera));
    if (unseen) throw new Error(`it needs the camera "${unseen}", which the task does not learn from`);
    const isChunked = modelOf(card) === "chunked";
    const head = encoder
      ? cutModel(bytes, { name: FEATURES, shape: ["batch", encoder.checkFeatures.length] }, "after")
      : bytes;
    const model = await (isChunked && apart ? loadModelApart : loadModel)(
      isChunked ? withoutDefaults(head, PREFIX_PORTS) : head,
    );
    try {
      const checked = new CheckedModel(card, model, chunkingOf(model, card, observationNames(task).length));
      await checked.#checkAnswers();
      if (createHash("sha256").update(bytes).digest("hex") !== card.sha256)
        throw new Error("policy.onnx is not the file that policy.json describes");
      return checked;
    } catch (error) {
      await model.dispose();
      throw error;
    }
  }

  private constructor(card: PolicyCard, model: RunnableModel, chunking: Chunking | undefined) {
    this.#card = card;
    this.#model = model;
    this.chunking = chunking;
  }

  /** Each output holds the rows end to end. */
  run(rows: readonly Inputs[]): Promise<Record<string, Float32Array>> {
    const run = this.#model.run(this.#feedsOf(rows));
    this.#running = run.catch(() => undefined);
    return run;
  }

  async dispose(): Promise<void> {
    await this.#running;
    await this.#model.dispose();
  }

  #feedsOf(rows: readonly Inputs[]): Record<string, NumberArray> {
    const { observation, action, encoder } = this.#card;
    const { horizon = 0, history = 0, noise, takesPrefix } = this.chunking ?? {};
    const port = (shape: readonly number[], pick: (row: Inputs) => ArrayLike<number> | undefined): NumberArray => {
      const feed = zeros([rows.length, ...shape]);
      rows.forEach((row, at) => feed.data.set(pick(row) ?? [], at * sizeOf(shape)));
      return feed;
    };
    const past = (row: Inputs): readonly number[] => row.history ?? Array(history).fill(row.observation).flat();
    return {
      observation: port([observation.length], (row) => row.observation),
      ...(encoder && { [FEATURES]: port([encoder.checkFeatures.length], (row) => row.features) }),
      ...(history > 0 && { history: port([history, observation.length], past) }),
      ...(noise && { noise: port(noise, (row) => row.noise) }),
      ...(takesPrefix && {
        prefix: port([horizon, action.length], (row) => row.prefix?.flat()),
        prefix_mask: port([horizon], (row) => row.prefix?.map(() => 1)),
      }),
    };
  }

  async #checkAnswers(): Promise<void> {
    const { action: components, checks, encoder } = this.#card;
    const agrees = (found: Float32Array | undefined, wanted: readonly number[], length: number): boolean =>
      Array.from({ length }).every((_, at) => {
        const { min, max } = components[at % components.length]!;
        return Math.abs((found?.[at] ?? NaN) - (wanted[at] ?? NaN)) <= CHECK_TOLERANCE * (max - min);
      });
    for (const { action, actions = [], ...inputs } of checks) {
      const found = await this.run([{ ...inputs, features: encoder?.checkFeatures }]);
      if (!agrees(found.action, action, components.length) || !agrees(found.actions, actions, actions.length))
        throw new Error("it does not give the answers recorded in policy.json");
    }
  }
}
