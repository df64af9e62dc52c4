import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Evaluation } from "../../protocol/jobs.ts";
import { counted } from "../../protocol/numbers.ts";
import { largestEvaluation, recordsOf } from "../../protocol/track-records.ts";
import { rememberLast } from "../session/store.ts";

export type Score = {
  readonly rate: number;
  readonly interval: readonly [number, number];
  readonly source: string;
  readonly isEvaluation: boolean;
};

const remembered = rememberLast(recordsOf);

/** Unaided success, by the policy's largest evaluation or by its logged runs, whichever has more episodes. */
export function scoreOf(
  policy: string,
  evaluations: readonly Evaluation[],
  episodes: readonly EpisodeSummary[],
): Score | null {
  const [evaluation, logged] = [largestEvaluation(policy, evaluations), remembered(episodes).get(policy)];
  if (evaluation?.interval && evaluation.episodes >= (logged?.trials ?? 0)) {
    const { successRate, interval, where } = evaluation;
    const source = `${counted(evaluation.episodes, "trial")} ${where === "simulator" ? "in the simulator" : `on ${where}`}`;
    return { rate: successRate ?? 0, interval, source, isEvaluation: true };
  }
  if (!logged) return null;
  const { rate, interval, trials } = logged;
  return { rate, interval, source: counted(trials, "logged run"), isEvaluation: false };
}
