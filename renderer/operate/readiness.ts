/** Whether teaching is done, or has made things worse, judged from the recent runs. */
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { isTrial, succeededUnaided, type Tally, tallyOf } from "../episodes/trials.ts";

export const DONE = { trials: 20, rate: 0.95 };
/** A setback is judged on fewer runs, so that it shows soon. */
const SETBACK_TRIALS = 10;
const LOOK_BACK = 300;

export type Readiness =
  | { readonly state: "teaching" | "done"; readonly recent: Tally }
  | { readonly state: "worse"; readonly recent: Tally; readonly before: Tally; readonly version: string };

/** `versions` are those that can still be loaded. */
export function readinessOf(episodes: readonly EpisodeSummary[], versions: ReadonlySet<string>): Readiness | null {
  const trials = episodes.filter((episode) => isTrial(episode) && !episode.imported).slice(-LOOK_BACK);
  if (trials.length === 0) return null;
  const recent = tallyOf(trials.slice(-DONE.trials));
  if (recent.trials === DONE.trials && recent.rate >= DONE.rate) return { state: "done", recent };
  return setbackIn(trials, versions) ?? { state: "teaching", recent };
}

/** The best earlier stretch, if its interval lies wholly above that of the latest runs. */
function setbackIn(trials: readonly EpisodeSummary[], versions: ReadonlySet<string>): Readiness | undefined {
  const latest = trials.slice(-SETBACK_TRIALS);
  const recent = tallyOf(latest);
  const isLatest = new Set(latest.map(({ policy }) => policy));
  let best: { before: Tally; version: string } | undefined;
  for (let end = DONE.trials; end <= trials.length - SETBACK_TRIALS; end++) {
    const stretch = trials.slice(end - DONE.trials, end);
    const before = tallyOf(stretch);
    const version = provenIn(stretch, (id) => versions.has(id) && !isLatest.has(id));
    if (version && before.rate >= (best?.before.rate ?? 0)) best = { before, version };
  }
  return best && best.before.interval[0] > recent.interval[1] ? { state: "worse", recent, ...best } : undefined;
}

/** The version with the most unaided successes; of several, the newest. */
function provenIn(stretch: readonly EpisodeSummary[], isEligible: (version: string) => boolean): string | undefined {
  const wins = new Map<string, number>();
  for (const { policy } of stretch.filter(succeededUnaided))
    if (policy && isEligible(policy)) wins.set(policy, (wins.get(policy) ?? 0) + 1);
  return [...wins].sort(([, a], [, b]) => a - b).at(-1)?.[0];
}
