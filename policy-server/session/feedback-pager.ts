import type { Feedback } from "../../protocol/feedback.ts";
import { type FeedbackLog, keyOf } from "../workspace/feedback-log.ts";

const PAGE_BYTES = 128 << 10;

/** Some lines of the log as JSON, each after a comma. */
export type FeedbackPage = {
  /** Whether these are the first lines, as they are again after the file has been edited. */
  readonly isFirst: boolean;
  /** How many lines there are up to the end of this page. */
  readonly end: number;
  readonly lines: Uint8Array;
  /** Those of them that no earlier page held. */
  readonly fresh: Uint8Array;
};

/** Hands out the feedback log as text, so that the control thread never parses or keeps a line of it. */
export class FeedbackPager {
  readonly #log: FeedbackLog;
  #known: Set<string> | undefined;
  #lines: readonly Feedback[] = [];
  #end = -1;

  constructor(log: FeedbackLog) {
    this.#log = log;
  }

  /** Undefined when nothing is new. `announced` is how many lines an earlier process has handed out. */
  async next(announced: number): Promise<FeedbackPage | undefined> {
    if (this.#end < 0 || this.#end === this.#lines.length) {
      const lines = await this.#log.read();
      if (lines[this.#end - 1] !== this.#lines.at(-1)) this.#end = -1;
      this.#lines = lines;
    }
    if (this.#end === this.#lines.length) return undefined;
    const known = (this.#known ??= new Set(this.#lines.slice(0, announced).map(keyOf)));
    const isFirst = this.#end < 0;
    let [all, fresh] = ["", ""];
    for (this.#end = Math.max(0, this.#end); this.#end < this.#lines.length && all.length < PAGE_BYTES; this.#end++) {
      const line = this.#lines[this.#end]!;
      const text = `,${JSON.stringify(line)}`;
      all += text;
      if (!known.has(keyOf(line))) fresh += text;
      known.add(keyOf(line));
    }
    const lines = Buffer.from(all);
    return { isFirst, end: this.#end, lines, fresh: fresh.length === all.length ? lines : Buffer.from(fresh) };
  }
}
