/** Rounds of learning from fresh attempts, each used once. A round is the stage "begin", its work, and the stage "end". */
import type { Dataset } from "../data/dataset.ts";
import type { StageLog } from "../method.ts";
import { exploringAttemptsOf } from "./rows.ts";

/** What was logged before the last round, or the cloning, ended was driven by another policy. */
function firstFreshRow({ end, clone }: StageLog): number {
  return Math.max(end?.steps ?? 0, clone?.steps ?? 0);
}

export class Rounds {
  /** The most steps in a round. */
  readonly capacity: number;
  readonly #data: Dataset;
  readonly #least: number;
  readonly #attempts: () => { readonly rows: readonly number[]; readonly windows: Map<string, readonly number[]> };

  constructor(data: Dataset, least: number) {
    this.capacity = 2 * least;
    this.#data = data;
    this.#least = least;
    this.#attempts = data.derived(() => ({ rows: exploringAttemptsOf(data), windows: new Map() }));
  }

  /** How many have begun. */
  static count(log: StageLog): number {
    return log.begin?.updates ?? 0;
  }

  /** `work` names the stage that the running round still needs, if any. */
  next(log: StageLog, work: () => string | undefined): string {
    if (Rounds.count(log) > log.end!.updates) return work() ?? "end";
    return this.#between(firstFreshRow(log), this.#data.steps).length >= this.#least ? "begin" : "idle";
  }

  /** The rows of the running round, or of the one that is about to begin. Should they have been discarded, older ones stand in. */
  rows(log: StageLog, isBeginning = false): readonly number[] {
    const own = this.#between(firstFreshRow(log), isBeginning ? this.#data.steps : (log.begin?.steps ?? 0));
    const rows = own.length > 0 ? own : this.#between(0, Infinity);
    return rows.length > 0 ? rows : [0];
  }

  #between(first: number, end: number): readonly number[] {
    const { rows, windows } = this.#attempts();
    const key = `${first} ${end}`;
    if (!windows.has(key)) windows.set(key, rows.filter((row) => row >= first && row < end).slice(-this.capacity));
    return windows.get(key)!;
  }
}
