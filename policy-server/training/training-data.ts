import { messageOf } from "../../protocol/errors.ts";
import { taskMismatch } from "../../protocol/task.ts";
import { Dataset } from "../learning/dataset.ts";
import type { Workspace } from "../workspace/workspace.ts";

const SAMPLE_COUNT = 4;

/** Keeps a dataset up to date with a workspace. Whatever cannot be used is reported once and left out. */
export class TrainingData {
  readonly dataset: Dataset;
  readonly episodeIds: string[] = [];
  readonly #workspace: Workspace;
  readonly #seen = new Set<string>();
  readonly #samples: number[][] = [];

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.dataset = new Dataset(workspace.task);
  }

  /** A few real observations to check a policy on. */
  get samples(): number[][] {
    return this.#samples.length > 0 ? this.#samples : [new Array<number>(this.dataset.observationSize).fill(0)];
  }

  async refresh(): Promise<void> {
    const { episodes, feedback, task } = this.#workspace;
    for (const { id, outcome } of await episodes.list()) {
      if (outcome === "discard") continue;
      await this.#once(`Episode ${id}`, async () => {
        const episode = await episodes.read(id);
        if (!episode.complete) throw new Error("its file is damaged.");
        const mismatch = taskMismatch(task, episode.header.task);
        if (mismatch) throw new Error(`it was recorded under another task, and ${mismatch}.`);
        this.dataset.add(episode);
        this.episodeIds.push(id);
        const middle = episode.steps[episode.steps.length >> 1];
        if (middle && this.#samples.length < SAMPLE_COUNT) this.#samples.push(middle.observation);
      });
    }
    for (const label of await feedback.read())
      await this.#once(`Label ${label.id}`, () => this.dataset.addLabel(label));
  }

  async #once(name: string, add: () => Promise<void> | void): Promise<void> {
    if (this.#seen.has(name)) return;
    this.#seen.add(name);
    try {
      await add();
    } catch (error) {
      this.#workspace.warn(`${name} is left out of training: ${messageOf(error)}`);
    }
  }
}
