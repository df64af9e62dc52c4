/** An imported policy that stays frozen while a method learns a residual on top of it. */
import type { Episode } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import { taskMismatch } from "../../protocol/task.ts";
import { Composer } from "../engine/composer.ts";
import { loadModel, type Model, withModel } from "../engine/inference.ts";
import { requireIntact } from "../workspace/policy-store.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { actionsOf } from "./foreign-policy.ts";

export class BasePolicy {
  readonly id: string;
  readonly #bytes: Uint8Array;
  readonly #model: Model;
  readonly #observationSize: number;
  readonly #actionSize: number;

  static async load({ policies, task }: Workspace, id: string): Promise<BasePolicy> {
    const { card, model } = await policies.read(id);
    requireIntact({ card, model });
    const mismatch = taskMismatch(task, card.task);
    if (mismatch)
      throw new InputError(
        `The imported policy ${id} no longer fits task.yaml: ${mismatch}. Import it again, or train with --no-base.`,
      );
    return new BasePolicy(id, model, await loadModel(model), card.observation.length, card.action.length);
  }

  private constructor(id: string, bytes: Uint8Array, model: Model, observationSize: number, actionSize: number) {
    this.id = id;
    this.#bytes = bytes;
    this.#model = model;
    this.#observationSize = observationSize;
    this.#actionSize = actionSize;
  }

  /** Each row, which begins with an observation, followed by the base's action for it. */
  async extend(rows: readonly (readonly number[])[]): Promise<number[][]> {
    const actions = await actionsOf(
      this.#model,
      rows.map((row) => row.slice(0, this.#observationSize)),
    );
    return rows.map((row, index) => [...row, ...actions[index]!]);
  }

  async extendEpisode<E extends Episode>(episode: E): Promise<E> {
    const { steps, end } = episode;
    const rows = await this.extend([
      ...steps.map(({ observation }) => observation),
      ...(end.observation ? [end.observation] : []),
    ]);
    return {
      ...episode,
      steps: steps.map((step, index) => ({ ...step, observation: rows[index]! })),
      end: { ...end, observation: rows[steps.length] ?? null },
    };
  }

  /** From a model whose observations end in the base's action, one that works that action out itself. */
  join(bytes: Uint8Array): Promise<Uint8Array> {
    return withModel(bytes, ({ inputs, outputs }) => {
      const graph = new Composer("residual");
      const feeds = inputs.map(({ name, shape }) => {
        if (name === "action") return [name, graph.input({ name, shape })] as const;
        const row = graph.input({ name, shape: ["batch", Number(shape[1]) - this.#actionSize] });
        const observation = graph.node("Slice", [
          row,
          ...[0, this.#observationSize, 1].map((bound) => graph.integers([bound])),
        ]);
        return [
          name,
          graph.node("Concat", [row, graph.inline(this.#bytes, { observation }).action!], { axis: 1 }),
        ] as const;
      });
      const values = graph.inline(bytes, Object.fromEntries(feeds));
      return graph.finish(outputs.map(({ name, shape }) => ({ name, shape, value: values[name]! })));
    });
  }

  dispose(): Promise<void> {
    return this.#model.dispose();
  }
}
