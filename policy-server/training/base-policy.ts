/** An imported policy that stays frozen while a method learns an editor on top of it. */
import { baseKey } from "../../protocol/bases.ts";
import type { Episode } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { PolicyCard, PolicyParts } from "../../protocol/policy.ts";
import { instructionOf, taskMismatch } from "../../protocol/task.ts";
import type { Pictures } from "../policy/model.ts";
import { type Observed, PolicyRuntime } from "../policy/runtime.ts";
import { baseActionCache, knownBaseActions } from "../review/base-actions.ts";
import { writeCached } from "../vision/episode-cache.ts";
import { requireIntact } from "../workspace/policy-store.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** An observation, and exactly what the base makes of it if it has no memory. */
export type BaseSample = { readonly observation: number[]; readonly baseAction: number[] };

export class BasePolicy {
  readonly card: PolicyCard;
  readonly editLimit: number;
  readonly #workspace: Workspace;
  readonly #parts: PolicyParts;
  /** It is loaded only for an episode that was recorded without it. */
  #runtime: PolicyRuntime | undefined;

  /** By default the editor has the limit that the base was imported with. */
  static async load(workspace: Workspace, id: string, editLimit?: number): Promise<BasePolicy> {
    const parts = await workspace.policies.readParts(id);
    const mismatch = taskMismatch(workspace.task, parts.card.task);
    if (mismatch)
      throw new InputError(
        `The imported policy ${id} no longer fits task.yaml: ${mismatch}. Import it again, or train with --no-base.`,
      );
    if (!("path" in parts.model)) requireIntact({ card: parts.card, model: parts.model });
    return new BasePolicy(workspace, parts, editLimit ?? parts.card.editLimit ?? 1);
  }

  private constructor(workspace: Workspace, parts: PolicyParts, editLimit: number) {
    this.card = parts.card;
    this.editLimit = editLimit;
    this.#workspace = workspace;
    this.#parts = parts;
  }

  /** One row for each step, and one for the end. */
  async actionsIn(episode: Episode): Promise<Float32Array> {
    const known = await knownBaseActions(this.#workspace, this.card, episode);
    if (known) return known;
    const { task } = this.#workspace;
    const { header, steps, end } = episode;
    const pictures = await this.#picturesIn(episode);
    const instruction = header.instruction ?? instructionOf(task);
    const observed = [...steps, end].map(({ observation }, at): Observed => ({
      observation: observation ?? steps.at(-1)!.observation,
      pictures: pictures[at],
      instruction,
    }));
    const runtime = (this.#runtime ??= await PolicyRuntime.load(this.#parts, task, { inThisProcess: true }));
    const actions = Float32Array.from(
      (await (runtime.plans ? runtime.play(observed) : runtime.replay(observed))).flat(),
    );
    await writeCached(this.#workspace, baseActionCache(this.card), episode, actions);
    return actions;
  }

  /** From a step that the policy drove, where the base's answer was never an older one. */
  sampleIn({ steps }: Episode): BaseSample | undefined {
    const own = steps.filter(({ driver, base }) => driver === "policy" && base?.key === baseKey(this.card.sha256));
    const step = own[own.length >> 1];
    return step && { observation: step.observation, baseAction: step.base!.action };
  }

  /** For when no episode gives one. */
  get ownSample(): BaseSample {
    const { checks, observation, action } = this.card;
    const check = checks.at(-1);
    return {
      observation: check?.observation ?? observation.map(() => 0),
      baseAction: check?.action ?? action.map(({ min, max }) => (min + max) / 2),
    };
  }

  async dispose(): Promise<void> {
    await this.#runtime?.dispose();
  }

  async #picturesIn({ header, steps }: Episode): Promise<Pictures[]> {
    const { cameras = [] } = this.card;
    const frames = cameras.length > 0 ? await this.#workspace.episodes.readFrames(header.id) : {};
    return Array.from({ length: steps.length + 1 }, (_, at) =>
      Object.fromEntries(
        cameras.map((camera) => {
          const frame = frames[camera]?.[at];
          if (!frame) throw new Error(`it has no frame of the camera "${camera}" at step ${at}.`);
          return [camera, frame];
        }),
      ),
    );
  }
}
