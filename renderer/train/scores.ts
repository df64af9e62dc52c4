import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Evaluation } from "../../protocol/jobs.ts";
import { counted } from "../../protocol/numbers.ts";
import { isTrial, tallyOf } from "../episodes/trials.ts";

export type Score = {
  readonly rate: number;
  readonly interval: readonly [number, number];
  readonly source: string;
  readonly isEvaluation: boolean;
};

/** Unaided success: the policy's newest evaluation, or else its logged runs. */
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
  const runs = episodes.filter((run) => run.policy === policy && isTrial(run));
  if (runs.length === 0) return null;
  const { rate, interval } = tallyOf(runs);
  return { rate, interval, source: counted(runs.length, "logged run"), isEvaluation: false };
}
