import { messageOf } from "../../protocol/errors.ts";
import { type Evaluation, EVALUATION_VERSION, evaluationSchema } from "../../protocol/jobs.ts";
import type { Warn } from "./episode-store.ts";
import { LineLog } from "./line-log.ts";

/** The `where` of a score from the built-in simulator. */
export const IN_SIMULATOR = "simulator";

/** evaluations.jsonl */
export class EvaluationLog extends LineLog<Evaluation> {
  readonly #warn: Warn;

  constructor(path: string, warn: Warn) {
    super(path, evaluationSchema, EVALUATION_VERSION, warn);
    this.#warn = warn;
  }

  /** A workspace that cannot be written to can still be evaluated, so that is only a warning. */
  async record(
    policy: string,
    where: string,
    { episodes, successRate, interval, ticks }: Pick<Evaluation, "episodes" | "successRate" | "interval" | "ticks">,
    marks: Pick<Evaluation, "rehearsed"> = {},
  ): Promise<void> {
    if (episodes === 0) return;
    const score = { episodes, successRate, interval, ticks, ...marks };
    await this.appendLine({ version: EVALUATION_VERSION, at: new Date().toISOString(), policy, where, ...score }).catch(
      (error: unknown) => this.#warn(`The score cannot be kept in the workspace: ${messageOf(error)}.`),
    );
  }
}
