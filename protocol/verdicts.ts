/** What the feedback log comes to, once undos and later corrections have had their effect. */
import type { EndReason, EpisodeSummary } from "./episode.ts";
import { inOrder } from "./feedback-order.ts";
import type { Feedback, Label, Mark } from "./feedback.ts";

/** The lines that no undo has cancelled, oldest first, without the undos themselves. */
export function standing(lines: readonly Feedback[]): Feedback[] {
  const log = inOrder(lines);
  const undone = new Set<string>();
  const kept: Feedback[] = [];
  // Backwards, because an undo counts only if it has not been undone itself.
  for (let index = log.length - 1; index >= 0; index--) {
    const line = log[index]!;
    if (undone.has(line.id)) continue;
    if (line.kind === "undo") undone.add(line.target);
    else kept.push(line);
  }
  return kept.reverse();
}

export type MarkedStretch = { readonly start: number; readonly end: number; readonly mark: Mark | null };

/** All that stands about one episode. In each list a later item overrules an earlier one. */
export type Verdict = {
  readonly mark: Mark | null;
  readonly stretches: readonly MarkedStretch[];
  readonly labels: readonly Label[];
  readonly notes: readonly Extract<Feedback, { kind: "note" }>[];
  readonly outcome?: EndReason;
  readonly discarded?: boolean;
};

export const NO_VERDICT: Verdict = { mark: null, stretches: [], labels: [], notes: [] };

type GrowingVerdict = { -readonly [Key in keyof Verdict]: Growing<Verdict[Key]> };
type Growing<Value> = Value extends readonly (infer Item)[] ? Item[] : Value;

/** By episode id, from standing feedback. */
export function verdictsOf(feedback: readonly Feedback[]): Map<string, Verdict> {
  const verdicts = new Map<string, GrowingVerdict>();
  for (const line of feedback) {
    if (!("episode" in line)) continue;
    const verdict: GrowingVerdict = verdicts.get(line.episode) ?? { mark: null, stretches: [], labels: [], notes: [] };
    verdicts.set(line.episode, verdict);
    if (line.kind === "label") verdict.labels.push(line);
    else if (line.kind === "note") verdict.notes.push(line);
    else if (line.kind === "outcome") verdict.outcome = line.outcome;
    else if (line.kind === "discard") verdict.discarded = line.discarded;
    else if (line.stretch) verdict.stretches.push({ ...line.stretch, mark: line.mark });
    else verdict.mark = line.mark;
  }
  return verdicts;
}

/** A stretch overrules the mark of its episode, so one slip can be cut out of a good run. */
export function markAt({ mark, stretches }: Verdict, step: number): Mark | null {
  const stretch = stretches.findLast(({ start, end }) => start <= step && step < end);
  return stretch ? stretch.mark : mark;
}

/** The marks that stretches still give to some step, once later stretches have overruled or removed earlier ones. */
export function stretchMarks(verdict: Verdict): Set<Mark> {
  const { stretches } = verdict;
  const isCovered = (step: number): boolean => stretches.some(({ start, end }) => start <= step && step < end);
  const edges = stretches.flatMap(({ start, end }) => [start, end]).filter(isCovered);
  return new Set(edges.flatMap((step) => markAt(verdict, step) ?? []));
}

/** Of standing feedback, what still says something: no restore, no removal of a mark, and nothing that a later line replaced. */
export function inEffect(feedback: readonly Feedback[]): Feedback[] {
  const later = new Map<string, Feedback[]>();
  const isReplaced = (line: Feedback, by: readonly Feedback[]): boolean => {
    if (line.kind !== "mark")
      return line.kind !== "label" && line.kind !== "note" && by.some(({ kind }) => kind === line.kind);
    const spans = by.flatMap((other) => (other.kind === "mark" ? [other.stretch] : []));
    if (!line.stretch) return spans.includes(undefined);
    const { start, end } = line.stretch;
    const edges = [start, ...spans.flatMap((span) => (span && span.end > start && span.end < end ? span.end : []))];
    return edges.every((step) => spans.some((span) => span && span.start <= step && step < span.end));
  };
  return feedback
    .toReversed()
    .filter((line) => {
      if (!("episode" in line)) return true;
      const after = later.get(line.episode) ?? [];
      const isRemoval = (line.kind === "discard" && !line.discarded) || (line.kind === "mark" && line.mark === null);
      const stands = !isRemoval && !isReplaced(line, after);
      if (line.kind !== "label") later.set(line.episode, [...after, line]);
      return stands;
    })
    .reverse();
}

/** How an episode counts as having ended: "discard" if it is left out of training. */
export function outcomeOf({ outcome }: Pick<EpisodeSummary, "outcome">, verdict = NO_VERDICT): EndReason {
  const wasDiscarded = outcome === "discard";
  if (verdict.discarded === true || (wasDiscarded && verdict.discarded !== false)) return "discard";
  // A discard that is taken back says nothing of how the task went, like a reset.
  return verdict.outcome ?? (wasDiscarded ? "reset" : outcome);
}
