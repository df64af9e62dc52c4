import type { EpisodeSummary } from "../../protocol/episode.ts";
import { successInterval } from "../../protocol/numbers.ts";

const ENDED_BY_THE_TASK = ["success", "failure", "timeout", "estop"];

export type Tally = {
  readonly successes: number;
  readonly trials: number;
  readonly rate: number;
  readonly interval: readonly [number, number];
};

/** Whether it says how a policy does alone. One with a takeover must count: those are the very runs that were going wrong. */
export function isTrial({ kind, outcome, humanSteps }: EpisodeSummary): boolean {
  return kind === "run" && outcome !== "discard" && (humanSteps > 0 || ENDED_BY_THE_TASK.includes(outcome));
}

export function succeededUnaided({ outcome, humanSteps }: EpisodeSummary): boolean {
  return outcome === "success" && humanSteps === 0;
}

export function tallyOf(runs: readonly EpisodeSummary[]): Tally {
  const [successes, trials] = [runs.filter(succeededUnaided).length, runs.length];
  return { successes, trials, rate: successes / trials, interval: successInterval(successes, trials) };
}
