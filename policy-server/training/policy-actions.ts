/** What a version would do at logged steps. */
import { InputError } from "../../protocol/errors.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import { type Task, taskMismatch } from "../../protocol/task.ts";
import { FEATURES } from "../../protocol/vision.ts";
import { arrayOf, type NumberArray } from "../engine/arrays.ts";
import { cutModel } from "../engine/composer.ts";
import { loadModel, type Model } from "../engine/inference.ts";
import type { Encoder } from "../vision/encoder.ts";
import { requireIntact } from "../workspace/policy-store.ts";

export class PolicyActions {
  readonly card: PolicyCard;
  readonly #model: Model;

  /** `encoder` is the one whose features the logs are read with. */
  static async load({ card, model }: Policy, task: Task, encoder: Encoder | undefined): Promise<PolicyActions> {
    const isBlind = card.encoder && card.encoder.id !== encoder?.card.id;
    const mismatch =
      taskMismatch(task, card.task) ?? (isBlind ? "the cameras or the encoder in task.yaml have changed" : undefined);
    if (mismatch) throw new InputError(`Policy ${card.id} does not fit these logs: ${mismatch}.`);
    requireIntact({ card, model });
    const head = card.encoder
      ? cutModel(model, { name: FEATURES, shape: ["batch", card.encoder.checkFeatures.length] }, "after")
      : model;
    return new PolicyActions(card, await loadModel(head));
  }

  private constructor(card: PolicyCard, model: Model) {
    this.card = card;
    this.#model = model;
  }

  /** In robot units. Each row is an observation, and then any features. */
  async at(rows: readonly (readonly number[])[]): Promise<number[][]> {
    const { id, observation, action: components, encoder } = this.card;
    const columns = (start: number, count: number): NumberArray =>
      arrayOf(
        rows.flatMap((row) => row.slice(start, start + count)),
        [rows.length, count],
      );
    const { action } = await this.#model.run({
      observation: columns(0, observation.length),
      ...(encoder && { [FEATURES]: columns(observation.length, encoder.checkFeatures.length) }),
    });
    if (!action?.every(Number.isFinite))
      throw new InputError(`Policy ${id} gives an action that is not finite on these logs.`);
    return rows.map((_, row) => [...action.subarray(row * components.length, (row + 1) * components.length)]);
  }

  dispose(): Promise<void> {
    return this.#model.dispose();
  }
}
