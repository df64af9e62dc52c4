import type { EpisodeSummary } from "../../protocol/episode.ts";
import { isAttempt } from "../../protocol/track-records.ts";

export const ROLLING_EPISODES = 10;

export type ProgressPoint = {
  readonly episode: EpisodeSummary;
  /** Shares of the last ROLLING_EPISODES. No episode counts in both. */
  readonly unaided: number;
  readonly assisted: number;
  readonly meanTakeovers: number;
};

/** By steps rather than takeovers: an operator who drives from the first step takes over from nobody. */
const wasHelped = (episode: EpisodeSummary): boolean => episode.humanSteps > 0;

/** One point for each of the policy's last `count` attempts.  */
export function progressPoints(episodes: readonly EpisodeSummary[], count: number): ProgressPoint[] {
  const attempts = episodes
    .filter((episode) => isAttempt(episode) && episode.steps > 0)
    .slice(-(count + ROLLING_EPISODES));
  const points = attempts.map((episode, index) => {
    const recent = attempts.slice(Math.max(0, index + 1 - ROLLING_EPISODES), index + 1);
    const successes = recent.filter(({ outcome }) => outcome === "success");
    const helped = successes.filter(wasHelped).length;
    return {
      episode,
      unaided: (successes.length - helped) / recent.length,
      assisted: helped / recent.length,
      meanTakeovers: recent.reduce((sum, { takeovers }) => sum + takeovers, 0) / recent.length,
    };
  });
  return points.slice(-count);
}

export const OUTCOMES: Record<EpisodeSummary["outcome"], string> = {
  success: "success",
  failure: "failure",
  estop: "emergency stop",
  timeout: "out of time",
  reset: "reset",
  pause: "paused",
  hold: "held",
  discard: "discarded",
  crash: "cut short",
  terminated: "ended",
  unknown: "no outcome",
};

export function describeOutcome(episode: EpisodeSummary): string {
  const outcome = OUTCOMES[episode.outcome];
  if (episode.kind === "unknown") return episode.outcome === "unknown" ? "imported" : `imported, ${outcome}`;
  if (episode.kind === "demo") return `demo, ${outcome}`;
  return episode.outcome === "success" ? `${wasHelped(episode) ? "assisted" : "unaided"} success` : outcome;
}
