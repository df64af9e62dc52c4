import { messageOf } from "../../protocol/errors.ts";
import { type Estimate, ESTIMATE_VERSION, estimateSchema } from "../../protocol/estimates.ts";
import type { Warn } from "./episode-store.ts";
import { LineLog } from "./line-log.ts";

/** estimates.jsonl. They are kept apart from scores, which were measured. */
export class EstimateLog extends LineLog<Estimate> {
  readonly #warn: Warn;

  constructor(path: string, warn: Warn) {
    super(path, estimateSchema, ESTIMATE_VERSION, warn);
    this.#warn = warn;
  }

  /** A workspace that cannot be written to can still be read, so that is only a warning. */
  async record(figures: Omit<Estimate, "version" | "at">): Promise<Estimate> {
    const estimate: Estimate = { version: ESTIMATE_VERSION, at: new Date().toISOString(), ...figures };
    await this.appendLine(estimate).catch((error: unknown) =>
      this.#warn(`The estimate cannot be kept in the workspace: ${messageOf(error)}.`),
    );
    return estimate;
  }
}
