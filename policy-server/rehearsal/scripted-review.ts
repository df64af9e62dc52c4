import type { Clip, Entry } from "../../protocol/feedback.ts";
import { Random } from "../../protocol/random.ts";
import { type Footage, footageOf, type ScriptedReviewer } from "../../protocol/scripted.ts";
import { Assessors } from "../review/assessor.ts";
import { choosePair } from "../review/pairs.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** The last answer comes this far through a rehearsal, so that there is time to learn from it. */
const ASKING_SHARE = 0.75;

export type ReviewPlan = {
  readonly reviewer: Pick<ScriptedReviewer, "name" | "mark" | "compare">;
  /** The most pairs that it answers. */
  readonly comparisons: number;
  /** Whether it marks each new episode. */
  readonly marks: boolean;
};

/** A scripted operator's work at the Review and Compare screens, spread over a rehearsal. */
export class ScriptedReview {
  /** The marks and comparisons given so far. */
  given = 0;
  readonly #workspace: Workspace;
  readonly #plan: ReviewPlan;
  readonly #random: Random;
  readonly #assessors: Assessors;
  readonly #seen: Set<string>;
  #compared = 0;

  /** `earlier` names the episodes that are not its to mark. */
  constructor(workspace: Workspace, plan: ReviewPlan, seed: string, earlier: readonly string[]) {
    this.#workspace = workspace;
    this.#plan = plan;
    this.#random = new Random(seed, "pairs");
    this.#assessors = new Assessors(workspace);
    this.#seen = new Set(earlier);
  }

  /** Gives what is due when `fraction` of the rehearsal has passed. */
  async catchUp(fraction: number): Promise<void> {
    if (this.#plan.marks) await this.#mark();
    await this.#compare(Math.round(this.#plan.comparisons * Math.min(1, fraction / ASKING_SHARE)));
  }

  dispose(): Promise<void> {
    return this.#assessors.dispose();
  }

  async #mark(): Promise<void> {
    const { episodes } = this.#workspace;
    for (const { id, outcome } of await episodes.list()) {
      // The pause that ends a rehearsal leaves an episode whose outcome nobody knows.
      if (this.#seen.has(id) || outcome === "pause") continue;
      this.#seen.add(id);
      const mark = this.#plan.reviewer.mark(await episodes.read(id));
      if (mark) await this.#give({ kind: "mark", episode: id, mark });
    }
  }

  async #compare(due: number): Promise<void> {
    const watch = async (clip: Clip): Promise<Footage> =>
      footageOf(await this.#workspace.episodes.read(clip.episode), clip);
    for (; this.#compared < due; this.#compared++) {
      const pair = await choosePair(this.#workspace, await this.#assessors.newest("rewards"), this.#random);
      if (!pair) return;
      const { left, right } = pair;
      const choice = this.#plan.reviewer.compare(await watch(left), await watch(right));
      await this.#give({ kind: "comparison", left, right, choice });
    }
  }

  async #give(entry: Entry): Promise<void> {
    await this.#workspace.feedback.append(entry, `scripted:${this.#plan.reviewer.name}`);
    this.given++;
  }
}
