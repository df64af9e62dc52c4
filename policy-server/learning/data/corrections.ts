/** Sorts steps by what they say about the right action. */
import type { Dataset, Span } from "./dataset.ts";

/**
 * - `demo`: a step of a demonstration.
 * - `intervention`: a step of a run that the operator drove or labelled.
 * - `before`: a policy step shortly before a takeover.
 * - `robot`: any other policy step.
 * - `bad`: marked bad, and given no label.
 * - `idle`: the operator had the controls but had not yet moved them, or was done. Cloned, it teaches freezing.
 * - `unknown`: imported, and nobody has said who drove or that it is good.
 * - `actionless`: imported without an action.
 */
export type StepClass = "demo" | "intervention" | "before" | "robot" | "bad" | "idle" | "unknown" | "actionless";

/** One class for each row. `window` is the most steps that count as `before` a takeover. */
export function classifySteps(data: Dataset, window: number): StepClass[] {
  return data.spans.flatMap((span) => {
    const driven = span.kind === "run" ? "intervention" : "demo";
    // An imported policy brings no demos. Its unaided successes stand in, or a residual would be free to undo them.
    const own = data.residual && span.reason === "success" && humanStretches(span).length === 0 ? "demo" : "robot";
    const byDriver = { human: driven, policy: own, unknown: "unknown" } as const;
    const classes = span.steps.map(({ driver }): StepClass => byDriver[driver]);
    for (const [first, last] of humanStretches(span)) {
      for (let at = first - 1; at >= first - window && span.steps[at]?.driver === "policy"; at--)
        classes[at] = "before";
      for (let at = first; at <= last && span.steps[at]!.idle; at++) classes[at] = "idle";
      for (let at = last; at >= first && span.steps[at]!.idle; at--) classes[at] = "idle";
    }
    if (span.actionless) classes.fill("actionless");
    return classes.map((found, index) => {
      if (data.labelAt(span, index)) return driven;
      return found !== "actionless" && data.markAt(span, index) === "bad" ? "bad" : found;
    });
  });
}

function humanStretches({ steps }: Span): [first: number, last: number][] {
  const stretches: [number, number][] = [];
  steps.forEach(({ driver }, index) => {
    if (driver !== "human") return;
    if (steps[index - 1]?.driver === "human") stretches.at(-1)![1] = index;
    else stretches.push([index, index]);
  });
  return stretches;
}

/** The executed actions, with labels in their place where there are any. */
export function correctedActions(data: Dataset): Float32Array {
  const actions = data.actions.slice();
  for (const span of data.spans) {
    for (let index = 0; index < span.steps.length; index++) {
      const label = data.labelAt(span, index);
      if (label) actions.set(label, (span.start + index) * data.actionSize);
    }
  }
  return actions;
}

/** To end a sentence on missing data with, if imported episodes could be made to serve. */
export function importHint({ spans }: Dataset): string {
  const hints = [
    spans.some(({ actionless }) => actionless) && " Some imported episodes have no actions.",
    spans.some(({ kind }) => kind === "unknown") &&
      " Imported episodes of an unknown driver count as demos once they are marked good.",
  ];
  return hints.filter(Boolean).join("");
}
