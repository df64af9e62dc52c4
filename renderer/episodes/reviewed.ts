/** The session's episodes as the feedback leaves them, worked out once for all screens. */
import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Feedback } from "../../protocol/feedback.ts";
import { NO_VERDICT, outcomeOf, standing, verdictsOf } from "../../protocol/verdicts.ts";
import { session, useSession } from "../session/session.ts";
import { rememberLast, useValue } from "../session/store.ts";
import type { Reviewed } from "./filter.ts";
import { findings } from "./health.ts";

const standingOf = rememberLast(standing);

const reviewedOf = rememberLast(
  (
    episodes: readonly EpisodeSummary[],
    log: readonly Feedback[],
    found: ReturnType<typeof findings.get>,
  ): Reviewed[] => {
    const verdicts = verdictsOf(standingOf(log));
    return episodes.map((episode) => {
      const verdict = verdicts.get(episode.id) ?? NO_VERDICT;
      return {
        ...episode,
        recorded: episode.outcome,
        outcome: outcomeOf(episode, verdict),
        verdict,
        findings: found.get(episode.id),
      };
    });
  },
);

const byId = rememberLast((episodes: readonly Reviewed[]) => new Map(episodes.map((each) => [each.id, each])));

export function useStanding(): readonly Feedback[] {
  return useSession(({ feedback }) => standingOf(feedback));
}

/** In recording order. */
export function useReviewed(): readonly Reviewed[] {
  const found = useValue(findings);
  return useSession(({ episodes, feedback }) => reviewedOf(episodes, feedback, found));
}

export function useEpisodesById(): ReadonlyMap<string, Reviewed> {
  return byId(useReviewed());
}

export function episodeById(id: string): Reviewed | undefined {
  const { episodes, feedback } = session.get();
  return byId(reviewedOf(episodes, feedback, findings.get())).get(id);
}

export function nameOfEpisode(id: string): string {
  const episode = episodeById(id);
  return episode ? `#${episode.number}` : "a missing episode";
}
