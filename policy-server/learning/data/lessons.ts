/** Turns every kind of feedback into two numbers a step: what the step cost, and how much its action is worth copying. */
import { precedesTakeover } from "../../../protocol/episode.ts";
import { clamp } from "../../../protocol/numbers.ts";
import { orderOf } from "../../../protocol/preferences.ts";
import { inferTaste, rowStandings, type Taste } from "../preferences/inferred-taste.ts";
import { classifySteps } from "./corrections.ts";
import type { Dataset, Span } from "./dataset.ts";
import { isFailure, replay, type Replay } from "./transitions.ts";

export type Prices = {
  readonly takeoverCost: number;
  /** Seconds before a takeover among which its cost is shared. */
  readonly blame: number;
  /** For each step of a stretch that is marked bad, or that lost all of its comparisons. */
  readonly faultCost: number;
  readonly generalise?: boolean;
};

/** One value for each row of the dataset. `bcWeight` runs from 0 to 1. */
export type Lessons = { readonly cost: Float32Array; readonly bcWeight: Float32Array };

export function lessonsOf(data: Dataset, { takeoverCost, blame, faultCost, generalise }: Prices): Lessons {
  const classes = classifySteps(data, 0);
  const taste = generalise ? inferTaste(data, { readsActions: true, members: 1 }) : undefined;
  const { opinions, faults } = opinionsOf(data, taste);
  const cost = faults.map((fault) => faultCost * fault);
  const bcWeight = new Float32Array(data.steps);
  for (const span of data.spans) {
    for (let index = 0, row = span.start; index < span.steps.length; index++, row++) {
      const isTaught = classes[row] === "demo" || classes[row] === "intervention";
      // A label is the cure for a bad step, so the step's mark does not count against it.
      if (data.labelAt(span, index)) bcWeight[row] = 1;
      else if (isTaught) bcWeight[row] = 1 + Math.min(0, opinions[row]!);
      else if (classes[row] === "robot" || classes[row] === "unknown") bcWeight[row] = Math.max(0, opinions[row]!);
      if (!precedesTakeover(span.steps, index)) continue;
      const blamed = blamedSteps(span, index, Math.max(1, Math.round(blame * data.task.rate)));
      for (let back = 0; back < blamed; back++) cost[row - back]! += takeoverCost / blamed;
    }
  }
  return { cost, bcWeight };
}

/** How many of the policy's steps, up to `most`, end at `last` without a break. */
function blamedSteps({ steps }: Span, last: number, most: number): number {
  let count = 0;
  while (count < most && steps[last - count]?.driver === "policy") count++;
  return count;
}

/** From -1 to 1 for each row: how its clips fared in comparisons and rankings. */
function marginsOf(data: Dataset): Float32Array {
  const [margins, counts] = [new Float32Array(data.steps), new Float32Array(data.steps)];
  for (const { clip, comparisons, share } of orderOf(data.judgements).rated) {
    const { start } = data.span(clip.episode)!;
    for (let row = start + clip.start; row < start + clip.end; row++) {
      margins[row]! += comparisons * (2 * share - 1);
      counts[row]! += comparisons;
    }
  }
  // Winning once says little, since the other clip may only have been worse still.
  return margins.map((margin, row) => margin / (counts[row]! + 1));
}

/** For each row, an opinion from -1 to 1 and a fault from 0 to 1. A mark overrules what comparisons say or imply. */
function opinionsOf(data: Dataset, taste: Taste | undefined): Record<"opinions" | "faults", Float32Array> {
  const opinions = taste ? rowStandings(data, taste).map((standing) => standing - 1) : marginsOf(data);
  const faults = taste
    ? taste.shares.map((share) => clamp(1 - share, 0, 1))
    : opinions.map((opinion) => Math.max(0, -opinion));
  for (const span of data.spans) {
    for (let index = 0, row = span.start; index < span.steps.length; index++, row++) {
      const mark = data.markAt(span, index);
      if (mark) [opinions[row], faults[row]] = mark === "good" ? [1, 0] : [-1, 1];
    }
  }
  return { opinions, faults };
}

export type Costs = Prices & {
  readonly stepCost: number;
  readonly discount: number;
  readonly stops: "takeover" | "failure";
};

/** Single steps whose reward is minus their cost, and how much each step's action is worth copying. */
export function costedReplay(data: Dataset, costs: Costs): { single: Replay; bcWeight: Float32Array } {
  const { discount, stepCost, takeoverCost, stops } = costs;
  const { cost, bcWeight } = lessonsOf(data, costs);
  // People stop a robot for many reasons, and most say nothing of the state that it was in. Of their own demo, they do know.
  const isCutShort = ({ reason, kind }: Span): boolean =>
    stops === "takeover" && (reason === "estop" || (reason === "failure" && !data.task.failure && kind !== "demo"));
  // No reward is positive, so a failure must cost more than going on for ever.
  const failureCost =
    stops === "takeover" ? stepCost / (1 - discount) + takeoverCost : (stepCost + takeoverCost) / (1 - discount);
  const rewardAt = (span: Span, index: number): number => {
    const own = -stepCost - cost[span.start + index]!;
    if (index < span.steps.length - 1 || !isFailure(span.reason)) return own;
    return isCutShort(span) ? own - (span.steps[index]!.driver === "policy" ? takeoverCost : 0) : -failureCost;
  };
  const isUnknown = (span: Span, index: number): boolean =>
    index === span.steps.length - 1 && isCutShort(span) && !span.observedEnd;
  const single = replay(data, rewardAt, (span, index) => !span.actionless && !isUnknown(span, index));
  for (const span of data.spans.filter(isCutShort))
    single.masks[span.start + span.steps.length - 1] = Number(span.observedEnd);
  return { single, bcWeight };
}
