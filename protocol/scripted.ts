import { type EndReason, type Episode, seenBy } from "./episode.ts";
import type { Comparison, Label, Mark } from "./feedback.ts";
import type { OperatorMessage, Tick } from "./messages.ts";

export type Glance = Pick<Tick, "kind" | "index"> & {
  /** The observation, and then the readouts. */
  readonly seen: readonly number[];
  /** What the simulator's own scripted operator wants, if it hosts one. */
  readonly hosted: readonly number[] | undefined;
};

/** A stand-in for a person: it sees what a window is sent, and answers with a window's messages. */
export interface ScriptedOperator {
  readonly name: string;
  /** What it says on taking the controls. */
  begin(): OperatorMessage[];
  /** In lock-step alone: what it says on seeing what a tick observes, before anything is commanded. */
  look?(sight: Glance): OperatorMessage[];
  /** What it says just before the tick after this one. */
  see(tick: Tick): OperatorMessage[];
  episodeEnded(): OperatorMessage[];
}

/** A clip as a window plays it. */
export type Footage = {
  /** One before each step, and one after the last if it is known. */
  readonly observations: readonly (readonly number[])[];
  /** How the episode ended, if the clip reaches its end. */
  readonly outcome: EndReason | null;
};

/** The same stand-in at the Review and Compare screens. */
export interface ScriptedReviewer {
  readonly name: string;
  /** Null for an episode that is neither clearly good nor clearly bad. */
  mark(episode: Episode): Mark | null;
  /** What it would have done at each step from `start` up to `end`; by default, throughout. */
  label(episode: Episode, stretch?: { readonly start: number; readonly end: number }): Label;
  compare(left: Footage, right: Footage): Comparison["choice"];
  /** Episode ids in groups of ties, best first. */
  rank(episodes: readonly Episode[]): string[][];
}

export function footageOf({ steps, end }: Episode, { start, end: stop } = { start: 0, end: steps.length }): Footage {
  const observations = [...steps, ...(end.observation ? [end] : [])].map(seenBy);
  return { observations: observations.slice(start, stop + 1), outcome: stop >= steps.length ? end.reason : null };
}
