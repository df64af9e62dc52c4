import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Evaluation } from "../../protocol/jobs.ts";
import { successInterval } from "../../protocol/numbers.ts";
import { counted } from "../shell/words.ts";

export type Score = {
  readonly rate: number;
  readonly interval: readonly [number, number];
  readonly source: string;
  readonly isEvaluation: boolean;
};

const ENDED_BY_THE_TASK = ["success", "failure", "timeout", "estop"];

/**
 * Unaided success: the policy's newest evaluation, or else its logged runs. A run with a takeover counts against it;
 * leaving those out would leave out the very runs that were going wrong.
 */
export function scoreOf(
  policy: string,
  evaluations: readonly Evaluation[],
  episodes: readonly EpisodeSummary[],
): Score | null {
  const evaluation = evaluations.findLast((each) => each.policy === policy && each.successRate !== null);
  if (evaluation?.interval) {
    const { successRate, interval, where } = evaluation;
    const source = `${counted(evaluation.episodes, "trial")} ${where === "simulator" ? "in the simulator" : `on ${where}`}`;
    return { rate: successRate ?? 0, interval, source, isEvaluation: true };
  }
  const runs = episodes.filter(
    (run) =>
      run.policy === policy &&
      run.kind === "run" &&
      run.outcome !== "discard" &&
      (run.humanSteps > 0 || ENDED_BY_THE_TASK.includes(run.outcome)),
  );
  if (runs.length === 0) return null;
  const successes = runs.filter(({ outcome, humanSteps }) => outcome === "success" && humanSteps === 0).length;
  return {
    rate: successes / runs.length,
    interval: successInterval(successes, runs.length),
    source: counted(runs.length, "logged run"),
    isEvaluation: false,
  };
}
