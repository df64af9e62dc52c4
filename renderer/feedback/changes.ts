import type { Entry } from "../../protocol/feedback.ts";
import { markAt } from "../../protocol/verdicts.ts";
import type { Reviewed } from "../episodes/filter.ts";

/** Whether the entry says only what stands already. Written all the same, it would make Undo seem to do nothing. */
export function changesNothing(entry: Entry, { verdict, outcome }: Reviewed): boolean {
  if (entry.kind === "outcome") return entry.outcome === outcome;
  if (entry.kind === "discard") return entry.discarded === (outcome === "discard");
  if (entry.kind !== "mark") return false;
  const { mark, stretch } = entry;
  if (!stretch) return mark === verdict.mark;
  // A stretch that only repeats the episode's mark still counts: it stays when that mark is changed.
  const marks = mark === null ? verdict : { ...verdict, mark: null };
  for (let step = stretch.start; step < stretch.end; step++) if (markAt(marks, step) !== mark) return false;
  return true;
}
