/** A scripted reviewer for any task. It knows nothing of the task, and goes by how episodes ended. */
import type { EndReason, Episode } from "../../protocol/episode.ts";
import type { Comparison, Mark } from "../../protocol/feedback.ts";
import type { Footage, ScriptedReviewer } from "../../protocol/scripted.ts";
import { Slips } from "./slips.ts";

const MARKS: Partial<Record<EndReason, Mark>> = { success: "good", failure: "bad", timeout: "bad" };
const WORTH = { good: 1, bad: -1 };

export class OutcomeReviewer implements Pick<ScriptedReviewer, "name" | "mark" | "compare"> {
  readonly name = "outcomes";
  readonly #slips: Slips;

  constructor(errorRate: number, seed: string) {
    this.#slips = new Slips(errorRate, seed);
  }

  mark({ end }: Episode): Mark | null {
    const mark = MARKS[end.reason];
    if (!mark) return null;
    return (mark === "good") !== this.#slips.occurs() ? "good" : "bad";
  }

  /** Of two successes the quicker wins. It skips a pair in which it sees no difference. */
  compare(left: Footage, right: Footage): Comparison["choice"] {
    const worthOf = ({ outcome }: Footage): number => (outcome && MARKS[outcome] ? WORTH[MARKS[outcome]] : 0);
    const lead =
      worthOf(left) - worthOf(right) || (worthOf(left) > 0 ? right.observations.length - left.observations.length : 0);
    if (lead === 0) return "skip";
    return lead > 0 !== this.#slips.occurs() ? "left" : "right";
  }
}
