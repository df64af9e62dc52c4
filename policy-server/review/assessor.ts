import type { Episode } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { taskMismatch } from "../../protocol/task.ts";
import { arrayOf } from "../engine/arrays.ts";
import { loadModel, type Model } from "../engine/inference.ts";
import { extended } from "../vision/episode-cache.ts";
import { withCachedFeatures } from "../vision/features.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { knownBaseActions } from "./base-actions.ts";

/** `rewards` has one number for each member of a reward ensemble; the others have one. */
export type Quantity = "value" | "reward" | "rewards" | "weight" | "keep" | "thinness";

type Rows = readonly (readonly number[])[];

/** What a method learned besides its policy, applied to logged steps. */
export class Assessor {
  readonly card: PolicyCard;
  readonly #workspace: Workspace;
  readonly #model: Model;

  /** Undefined if that policy has none. */
  static async load(workspace: Workspace, card: PolicyCard): Promise<Assessor | undefined> {
    const bytes = await workspace.policies.readAssessor(card.id);
    return bytes && new Assessor(workspace, card, await loadModel(bytes));
  }

  private constructor(workspace: Workspace, card: PolicyCard, model: Model) {
    this.#workspace = workspace;
    this.card = card;
    this.#model = model;
  }

  /** One row for each step. Undefined if the episode's vectors mean something else than the policy's. */
  async assess(logged: Episode, quantity: Quantity): Promise<number[][] | undefined> {
    const { task, encoder, frozen, action } = this.card;
    // Images are not encoded for this alone: an episode has features once a learner has read it.
    // An assessor never sees those of a trained encoder.
    const seen =
      encoder && !encoder.trained
        ? await withCachedFeatures(this.#workspace, encoder.id, encoder.checkFeatures.length, logged)
        : logged;
    if (!seen?.steps[0]?.action.length || taskMismatch(task, seen.header.task)) return undefined;
    // Nor is a base run for it.
    const baseActions = frozen && (await knownBaseActions(this.#workspace, { sha256: frozen.sha256, action }, logged));
    if (frozen && !baseActions) return undefined;
    const { steps, end } = baseActions ? extended(seen, baseActions) : seen;
    const columns = {
      observation: steps.map(({ observation }) => observation),
      action: steps.map(({ action }) => action),
      next: steps.map(({ observation }, index) => steps[index + 1]?.observation ?? end.observation ?? observation),
    };
    return this.assessRows(columns, quantity);
  }

  async assessRows(
    columns: Readonly<Record<string, Rows> & { observation: Rows }>,
    quantity: Quantity,
  ): Promise<number[][] | undefined> {
    const steps = columns.observation;
    const feeds = this.#model.inputs.map(({ name }) => {
      const rows = columns[name] ?? [];
      return [name, arrayOf(rows.flat(), [rows.length, rows[0]?.length ?? 0])] as const;
    });
    const output = (await this.#model.run(Object.fromEntries(feeds)))[quantity];
    if (!output) return undefined;
    const width = output.length / steps.length;
    return steps.map((_, row) => [...output.subarray(row * width, (row + 1) * width)]);
  }

  dispose(): Promise<void> {
    return this.#model.dispose();
  }
}

/** Keeps the newest assessor of each quantity loaded. Await each call before making the next. */
export class Assessors {
  readonly #workspace: Workspace;
  readonly #loaded = new Map<Quantity, { readonly id: string; readonly assessor: Assessor | undefined }>();

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  async newest(quantity: Quantity): Promise<Assessor | undefined> {
    const card = (await this.#workspace.policies.cards()).findLast(({ assesses }) => assesses?.includes(quantity));
    const before = this.#loaded.get(quantity);
    if (!card || card.id === before?.id) return before?.assessor;
    await before?.assessor?.dispose();
    const assessor = await Assessor.load(this.#workspace, card).catch((error: unknown) => {
      this.#workspace.warn(`The learned ${quantity} of policy ${card.id} cannot be shown. ${messageOf(error)}`);
      return undefined;
    });
    this.#loaded.set(quantity, { id: card.id, assessor });
    return assessor;
  }

  async dispose(): Promise<void> {
    for (const { assessor } of this.#loaded.values()) await assessor?.dispose();
    this.#loaded.clear();
  }
}
