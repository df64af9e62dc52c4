/** Whether teaching is done, or has made things worse. It speaks of one version, by that version's own runs. */
import type { EpisodeSummary } from "../../protocol/episode.ts";
import {
  bestOf,
  DONE,
  isWorse,
  recordsOf,
  type Tally,
  tallyOf,
  trialsByVersion,
} from "../../protocol/track-records.ts";

/** A setback is shown only after this many runs, so that one slip raises no alarm. */
const LEAST_SETBACK_TRIALS = 3;

export type Readiness = { readonly version: string } & (
  | { readonly state: "untried" }
  | { readonly state: "teaching" | "done"; readonly recent: Tally }
  | { readonly state: "worse"; readonly recent: Tally; readonly before: Tally; readonly better: string }
);

/** Of the version in use, unless only another is done. `versions` are those that can still be loaded, oldest first. */
export function readinessOf(
  episodes: readonly EpisodeSummary[],
  versions: readonly string[],
  inUse: string | null | undefined,
): Readiness | null {
  if (!inUse) return null;
  const [trials, records] = [trialsByVersion(episodes), recordsOf(episodes)];
  const recentOf = (version: string): Tally => tallyOf(trials.get(version)!.slice(-DONE.trials));
  const isDone = (version: string): boolean =>
    (trials.get(version)?.length ?? 0) >= DONE.trials && recentOf(version).rate >= DONE.rate;
  if (isDone(inUse)) return { state: "done", version: inUse, recent: recentOf(inUse) };

  const [recent, better] = [trials.has(inUse) ? recentOf(inUse) : undefined, bestOf(records, versions)];
  const before = better !== inUse ? records.get(better ?? "") : undefined;
  if (recent && before && recent.trials >= LEAST_SETBACK_TRIALS && isWorse(recent, before))
    return { state: "worse", version: inUse, recent, before, better: better! };
  const done = bestOf(records, versions.filter(isDone));
  if (done) return { state: "done", version: done, recent: recentOf(done) };
  return recent ? { state: "teaching", version: inUse, recent } : { state: "untried", version: inUse };
}
