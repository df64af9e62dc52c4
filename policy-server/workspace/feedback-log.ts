import { type Entry, type Feedback, FEEDBACK_VERSION, feedbackSchema } from "../../protocol/feedback.ts";
import type { Warn } from "./episode-store.ts";
import { newId } from "./ids.ts";
import { LineLog } from "./line-log.ts";

export const FEEDBACK_FILE = "feedback.jsonl";

export function stamped(entry: Entry, by: string): Feedback {
  return { version: FEEDBACK_VERSION, id: newId(), at: new Date().toISOString(), by, ...entry };
}

/** A line comes again only to bring another workspace's `order` for it. */
export const keyOf = ({ id, order }: Feedback): string => (order ? `${id}@${order.join()}` : id);

export class FeedbackLog extends LineLog<Feedback> {
  readonly #keys = new Set<string>();

  constructor(path: string, warn: Warn) {
    super(path, feedbackSchema, FEEDBACK_VERSION, warn);
  }

  /** Resolves once the line is on the disk. */
  async append(entry: Entry, by: string): Promise<Feedback> {
    const feedback = stamped(entry, by);
    await this.appendLine(feedback);
    return feedback;
  }

  /** Appends those of another workspace's lines that are not here yet. */
  async appendMissing(lines: readonly Feedback[]): Promise<void> {
    await this.read();
    await this.appendLines(lines.filter((line) => !this.#keys.has(keyOf(line))));
  }

  async has(id: string): Promise<boolean> {
    const lines = await this.read();
    return this.#keys.has(id) || lines.at(-1)?.id === id;
  }

  /** A line counts once, even if two processes that completed one import both added it. */
  protected override admits(line: Feedback): boolean {
    if (this.#keys.has(keyOf(line))) return false;
    this.#keys.add(keyOf(line));
    this.#keys.add(line.id);
    return true;
  }

  protected override forget(): void {
    this.#keys.clear();
  }
}
