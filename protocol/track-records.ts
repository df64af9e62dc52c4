/** How each version has done on its own, by its runs in the log and by its evaluations. */
import type { EndReason, EpisodeSummary } from "./episode.ts";
import type { Evaluation } from "./jobs.ts";
import { successInterval } from "./numbers.ts";

/** The operator of the episodes that a new simulator workspace begins with. */
export const STARTER_OPERATOR = "scripted:starter";
/** Teaching is done when a version succeeds unaided in this share of its last runs. */
export const DONE = { trials: 20, rate: 0.95 };
/** One version does worse than another once that is this likely, and the other has succeeded this often. */
const WORSE = { chance: 0.9, leastSuccesses: 3 };
export const ENDED_BY_THE_TASK: readonly EndReason[] = ["success", "failure", "timeout", "estop"];

export type Tally = {
  readonly successes: number;
  readonly trials: number;
  readonly rate: number;
  readonly interval: readonly [number, number];
};
/** By version. One that is missing is untried. */
export type TrackRecords = ReadonlyMap<string, Tally>;
export type LoggedRecords = { readonly records: TrackRecords; readonly hasSucceeded: boolean };

/** Whether the policy had a go here, at this station. */
export function isAttempt({ kind, outcome, imported, operator }: EpisodeSummary): boolean {
  return kind === "run" && outcome !== "discard" && !imported && operator !== STARTER_OPERATOR;
}

/** Whether it says how a policy does alone. One with a takeover must count: those are the very runs that were going wrong. */
export function isTrial(episode: EpisodeSummary): boolean {
  return isAttempt(episode) && (episode.humanSteps > 0 || ENDED_BY_THE_TASK.includes(episode.outcome));
}

export function succeededUnaided({ outcome, humanSteps }: EpisodeSummary): boolean {
  return outcome === "success" && humanSteps === 0;
}

export function tally(successes: number, trials: number): Tally {
  return { successes, trials, rate: successes / trials, interval: successInterval(successes, trials) };
}

export function tallyOf(runs: readonly EpisodeSummary[]): Tally {
  return tally(runs.filter(succeededUnaided).length, runs.length);
}

/** Each version's own trials, in order. Outcomes must be as the feedback leaves them. */
export function trialsByVersion(episodes: readonly EpisodeSummary[]): Map<string, EpisodeSummary[]> {
  const trials = new Map<string, EpisodeSummary[]>();
  for (const episode of episodes.filter(isTrial)) {
    const version = episode.tried === undefined ? episode.policy : episode.tried;
    if (version === null) continue;
    if (!trials.has(version)) trials.set(version, []);
    trials.get(version)!.push(episode);
  }
  return trials;
}

export function recordsOf(episodes: readonly EpisodeSummary[]): TrackRecords {
  return new Map([...trialsByVersion(episodes)].map(([version, runs]) => [version, tallyOf(runs)]));
}

/** The version's evaluation with the most episodes, and of several the newest. They may share their starts, so they do not add up. */
export function largestEvaluation(version: string, evaluations: readonly Evaluation[]): Evaluation | undefined {
  return evaluations
    .filter(({ policy, successRate }) => policy === version && successRate !== null)
    .sort((a, b) => a.episodes - b.episodes)
    .at(-1);
}

/** A rehearsal's own score is left out: a real robot would not have given it. */
export function withEvaluations(records: TrackRecords, evaluations: readonly Evaluation[]): TrackRecords {
  const counted = evaluations.filter(({ rehearsed }) => !rehearsed);
  const pooled = new Map(records);
  for (const version of new Set(counted.map(({ policy }) => policy))) {
    const { successRate = null, episodes = 0 } = largestEvaluation(version, counted) ?? {};
    if (successRate === null) continue;
    const { successes = 0, trials = 0 } = records.get(version) ?? {};
    pooled.set(version, tally(successes + Math.round(successRate * episodes), trials + episodes));
  }
  return pooled;
}

/** Of `versions`, oldest first, the one whose interval begins highest, so that a few lucky runs do not beat many good ones. */
export function bestOf(records: TrackRecords, versions: readonly string[]): string | undefined {
  const floorOf = (version: string): number => records.get(version)?.interval[0] ?? 0;
  return versions
    .filter((version) => floorOf(version) > 0)
    .sort((a, b) => floorOf(a) - floorOf(b))
    .at(-1);
}

export function isWorse(own: Tally, other: Tally): boolean {
  return other.successes >= WORSE.leastSuccesses && chanceOfBeingLower(own, other) >= WORSE.chance;
}

/** P(p < q) for two success rates with flat priors, by the midpoint rule. */
export function chanceOfBeingLower(p: Tally, q: Tally): number {
  const [ofP, ofQ] = [posteriorOf(p), posteriorOf(q)];
  let below = 0;
  return ofQ.reduce((chance, mass, at) => chance + mass * ((below += ofP[at]!) - ofP[at]! / 2), 0);
}

function posteriorOf({ successes, trials }: Tally, cells = 1000): number[] {
  const logs = Array.from({ length: cells }, (_, at) => (at + 0.5) / cells).map(
    (rate) => successes * Math.log(rate) + (trials - successes) * Math.log(1 - rate),
  );
  const most = Math.max(...logs);
  const masses = logs.map((log) => Math.exp(log - most));
  const total = masses.reduce((sum, mass) => sum + mass);
  return masses.map((mass) => mass / total);
}
