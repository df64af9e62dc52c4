import type { Mark } from "../../../protocol/feedback.ts";
import type { Dataset } from "./dataset.ts";
import { transitionCount } from "./transitions.ts";

/** The rows that are transitions with an action: all of them, marked or not, and those with each mark. */
export type MarkedSets = Readonly<Record<Mark | "all", readonly number[]>>;

export function markedSets(data: Dataset): MarkedSets {
  const sets: Record<keyof MarkedSets, number[]> = { all: [], good: [], bad: [] };
  for (const span of data.spans.filter(({ actionless }) => !actionless)) {
    for (let index = 0; index < transitionCount(span); index++) {
      const mark = data.markAt(span, index);
      sets.all.push(span.start + index);
      if (mark) sets[mark].push(span.start + index);
    }
  }
  return sets;
}
