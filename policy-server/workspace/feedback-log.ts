import { type Entry, type Feedback, FEEDBACK_VERSION, feedbackSchema } from "../../protocol/feedback.ts";
import type { Warn } from "./episode-store.ts";
import { newId } from "./ids.ts";
import { LineLog } from "./line-log.ts";

export const FEEDBACK_FILE = "feedback.jsonl";

export function stamped(entry: Entry, by: string): Feedback {
  return { version: FEEDBACK_VERSION, id: newId(), at: new Date().toISOString(), by, ...entry };
}

export class FeedbackLog extends LineLog<Feedback> {
  #distinct: { readonly of: readonly Feedback[]; readonly lines: readonly Feedback[] } | undefined;

  constructor(path: string, warn: Warn) {
    super(path, feedbackSchema, FEEDBACK_VERSION, warn);
  }

  /** Resolves once the line is on the disk. */
  async append(entry: Entry, by: string): Promise<Feedback> {
    const feedback = stamped(entry, by);
    await this.appendLine(feedback);
    return feedback;
  }

  /** A line counts once, even if two processes that completed one import both added it. */
  override async read(): Promise<readonly Feedback[]> {
    const all = await super.read();
    if (this.#distinct?.of !== all) {
      const seen = new Set<string>();
      this.#distinct = { of: all, lines: all.filter(({ id }) => !seen.has(id) && seen.add(id)) };
    }
    return this.#distinct.lines;
  }
}
