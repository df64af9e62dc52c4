import { readFile } from "node:fs/promises";
import { messageOf } from "../../protocol/errors.ts";
import { type Feedback, FEEDBACK_VERSION, feedbackSchema, type Label } from "../../protocol/feedback.ts";
import type { Warn } from "./episode-store.ts";
import { parseStored, unlessMissing, writeDurably } from "./files.ts";
import { newId } from "./ids.ts";
import { decodeText } from "./text.ts";

/** feedback.jsonl, which only grows. */
export class FeedbackLog {
  readonly #path: string;
  readonly #warn: Warn;
  readonly #reported = new Set<number>();
  #appends: Promise<unknown> = Promise.resolve();
  #endsCleanly = false;

  constructor(path: string, warn: Warn) {
    this.#path = path;
    this.#warn = warn;
  }

  /** Resolves once the line is on the disk. */
  append(label: Label, by: string): Promise<void> {
    const feedback: Feedback = { version: FEEDBACK_VERSION, id: newId(), at: new Date().toISOString(), by, ...label };
    const append = this.#appends.then(async () => {
      // A line that a crash cut short must not swallow the next one.
      const needsBreak = !this.#endsCleanly && /[^\n]$/.test(await this.#text());
      this.#endsCleanly = false;
      await writeDurably(this.#path, `${needsBreak ? "\n" : ""}${JSON.stringify(feedback)}\n`, "a");
      this.#endsCleanly = true;
    });
    this.#appends = append.catch(() => undefined);
    return append;
  }

  async flush(): Promise<void> {
    await this.#appends;
  }

  async read(): Promise<Feedback[]> {
    const lines = (await this.#text()).split("\n");
    return lines.flatMap((line, index) => {
      try {
        return line.trim()
          ? [parseStored(`${this.#path}, line ${index + 1},`, line, feedbackSchema, FEEDBACK_VERSION)]
          : [];
      } catch (error) {
        // The last line may be one that is being written just now.
        if (index < lines.length - 1 && !this.#reported.has(index)) {
          this.#reported.add(index);
          this.#warn(`${messageOf(error)} That line is skipped.`);
        }
        return [];
      }
    });
  }

  async #text(): Promise<string> {
    return decodeText((await unlessMissing(readFile(this.#path))) ?? new Uint8Array());
  }
}
