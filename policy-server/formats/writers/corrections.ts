/** The parts of an episode that are worth copying, each as an episode of its own, for fine-tuning a policy elsewhere. */
import type { Step } from "../../../protocol/episode.ts";
import type { Label } from "../../../protocol/feedback.ts";
import { markAt, NO_VERDICT } from "../../../protocol/verdicts.ts";
import type { Outgoing } from "./outgoing.ts";

/** One tick gives no plan to learn. */
const LEAST_STEPS = 2;

/**
 * Demos, takeovers, nudges, labels, unaided successes and what is marked good, without what is marked bad. `labels` are the
 * episode's own, oldest first, and take the place of what was done.
 */
export function correctionsIn(episode: Outgoing, labels: readonly Label[]): Outgoing[] {
  const { header, steps, end, verdict, outcome, frames } = episode;
  const labelled = new Map(
    labels.flatMap(({ start, actions }) => actions.map((action, at) => [start + at, action] as const)),
  );
  const isUnaided = outcome === "success" && steps.every(({ driver }) => driver === "policy");
  const isCopied = (index: number): boolean => {
    const mark = markAt(verdict, index);
    if (labelled.has(index) || mark) return labelled.has(index) || mark === "good";
    return isUnaided || (steps[index]!.driver === "human" && !(header.kind === "demo" && outcome === "failure"));
  };
  // The operator had the controls, and had not yet moved them or was done.
  const isIdle = (index: number): boolean =>
    !labelled.has(index) && steps[index]!.input?.every((axis) => axis === 0) === true;

  const parts: Outgoing[] = [];
  for (let next = 0; next < steps.length; next++) {
    let first = next;
    while (next < steps.length && isCopied(next)) next++;
    let stop = next;
    while (first < stop && isIdle(first)) first++;
    while (first < stop && isIdle(stop - 1)) stop--;
    if (stop - first < LEAST_STEPS) continue;
    const { time, observation, reward } = steps[stop] ?? end;
    const began = steps[first]!.time;
    const corrected = (step: Step, at: number): Step => {
      const label = labelled.get(first + at);
      return { ...step, time: step.time - began, ...(label && { action: [...label], driver: "human" }) };
    };
    const reason = next === steps.length ? outcome : "unknown";
    parts.push({
      header: { ...header, id: stop - first === steps.length ? header.id : `${header.id}-${first}` },
      steps: steps.slice(first, stop).map(corrected),
      end: { reason, cause: null, time: time - began, observation, reward },
      ...{ verdict: NO_VERDICT, outcome: reason },
      frames: Object.fromEntries(Object.entries(frames).map(([camera, all]) => [camera, all.slice(first, stop)])),
    });
  }
  return parts;
}
