/**
 * Which version drives while Auto-swap is on. A new one drives on trial, and the best comes back when it does worse.
 * It goes by the log alone, which is all that a real robot gives.
 */
import {
  bestOf,
  DONE,
  isWorse,
  type LoggedRecords,
  tally,
  type Tally,
  type TrackRecords,
} from "../../protocol/track-records.ts";
import type { Station } from "../control/station.ts";
import { numberOf } from "../workspace/policy-store.ts";

/** After each failed trial in a row the best drives twice as many episodes, up to this many, before the next. */
const LONGEST_REST = 4;

export type Choice = { readonly id: string; readonly cameBackFor?: string };

/** Whether it may yet be done, and should go on so that this shows. A failure is forgiven only after half of the way. */
function isPromising({ successes, trials }: Tally): boolean {
  const forgiven = successes >= DONE.trials / 2 ? Math.round((1 - DONE.rate) * DONE.trials) : 0;
  return trials < DONE.trials && trials - successes <= forgiven;
}

export class AutoSwap {
  /** Whether a takeover has ended the running trial, so that `choose` should be asked again. */
  isDue = false;
  readonly #station: Station;
  #newest: string | undefined;
  #onTrial: string | undefined;
  #last: Choice | undefined;
  /** The newest version that did worse. It is not tried again. */
  #rejected: string | undefined;
  #rest = { episodes: 0, next: 1 };
  /** Of the running episode, unless that is a demo. `version` has driven all of it up to any takeover. */
  #run: { version: string | null; isHelped: boolean } | undefined;

  constructor(station: Station) {
    this.#station = station;
    station.on("tick", ({ kind, index, step: { driver, policy } }) => {
      if (index === 0 && kind === "run") this.#run = { version: driver === "policy" ? policy : null, isHelped: false };
      if (!this.#run || this.#run.isHelped) return;
      if (driver === "human") this.#run.isHelped = true;
      else if (policy !== this.#run.version) this.#run.version = null;
      this.isDue ||= this.#run.isHelped && station.robot.simulated;
    });
    station.on("ended", ({ reason }) => {
      const hasWon = reason === "success" && !this.#run?.isHelped;
      if (this.#run?.version && this.#run.version === this.#last?.id)
        this.#rest.episodes = hasWon ? this.#rest.episodes - 1 : 0;
      this.#run = undefined;
    });
  }

  /** What the screen says of the version in use. */
  get status(): { onTrial: boolean; cameBackFor: string | null } {
    const id = this.#station.policies.current?.card.id;
    return {
      onTrial: id !== undefined && id === this.#onTrial,
      cameBackFor: (id === this.#last?.id ? this.#last?.cameBackFor : undefined) ?? null,
    };
  }

  /** A version that may drive. Only the newest is tried. */
  propose(id: string | undefined): void {
    this.#newest = id ?? this.#newest;
  }

  /** The version in use stays until another is proposed. */
  awaitNext(): void {
    this.#newest = undefined;
  }

  /** The operator has chosen, or has turned Auto-swap off. */
  forget(): void {
    this.#onTrial = this.#last = this.#rejected = undefined;
    this.#rest = { episodes: 0, next: 1 };
  }

  /** The version to offer now, if it is another. With no `logged` records, the newest always drives. */
  choose(logged?: LoggedRecords): Choice | undefined {
    this.isDue = false;
    const { current, pending } = this.#station.policies;
    const driving = (pending ?? current)?.card.id;
    const choice = logged?.hasSucceeded
      ? this.#judged(this.#withRunningEpisode(logged.records), driving)
      : this.#next();
    if (!choice || choice.id === driving) return undefined;
    this.#onTrial = choice.cameBackFor || !driving ? undefined : choice.id;
    return (this.#last = choice);
  }

  #next(): Choice | undefined {
    return this.#newest && this.#newest !== this.#rejected ? { id: this.#newest } : undefined;
  }

  #judged(records: TrackRecords, driving: string | undefined): Choice | undefined {
    const best = bestOf(
      records,
      [...records.keys()].sort((a, b) => numberOf(a) - numberOf(b)),
    );
    const isBeaten = (id: string | undefined): id is string =>
      id !== undefined && best !== undefined && records.has(id) && isWorse(records.get(id)!, records.get(best)!);
    const judged = driving ?? this.#newest;
    if (isBeaten(this.#newest)) this.#rejected = this.#newest;
    if (isBeaten(judged)) {
      this.#rest = { episodes: this.#rest.next, next: Math.min(LONGEST_REST, 2 * this.#rest.next) };
      return { id: best!, cameBackFor: judged };
    }
    if (driving !== undefined && driving === this.#onTrial) {
      const own = records.get(driving);
      const isAtWork = this.#run !== undefined && !this.#run.isHelped;
      if (own ? isPromising(own) : isAtWork) return undefined;
      if (own) [this.#onTrial, this.#rest.next] = [undefined, 1];
    }
    return this.#rest.episodes > 0 ? undefined : this.#next();
  }

  /** A takeover counts against a version before the episode is in the log. */
  #withRunningEpisode(records: TrackRecords): TrackRecords {
    const version = this.#run?.isHelped ? this.#run.version : null;
    if (!version) return records;
    const { successes = 0, trials = 0 } = records.get(version) ?? {};
    return new Map(records).set(version, tally(successes, trials + 1));
  }
}
