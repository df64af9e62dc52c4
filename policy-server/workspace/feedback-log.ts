import { type Entry, type Feedback, FEEDBACK_VERSION, feedbackSchema } from "../../protocol/feedback.ts";
import type { Warn } from "./episode-store.ts";
import { newId } from "./ids.ts";
import { LineLog } from "./line-log.ts";

/** feedback.jsonl */
export class FeedbackLog extends LineLog<Feedback> {
  constructor(path: string, warn: Warn) {
    super(path, feedbackSchema, FEEDBACK_VERSION, warn);
  }

  /** Resolves once the line is on the disk. */
  async append(entry: Entry, by: string): Promise<Feedback> {
    const feedback: Feedback = { version: FEEDBACK_VERSION, id: newId(), at: new Date().toISOString(), by, ...entry };
    await this.appendLine(feedback);
    return feedback;
  }
}
