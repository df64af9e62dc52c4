/** Which logged steps are the demos, the teacher's advice, and the policy's own attempts. */
import type { NumberArray } from "../../engine/arrays.ts";
import { classifySteps, correctedActions, importHint } from "../corrections.ts";
import type { Dataset, Span } from "../dataset.ts";
import { expertEpisodes } from "../ranking-rows.ts";
import { gather } from "../sampling.ts";
import { replay, transitionCount } from "../transitions.ts";

export type Steps = Readonly<Record<"observation" | "action", NumberArray>>;

/** `actions` has a row for every step, of which only `rows` say what should be done. */
export type Taught = { readonly rows: readonly number[]; readonly actions: Float32Array };

/** The operator's own actions and labels and, with `teacher`, its advice on every other step. */
export function taughtSteps(data: Dataset, teacher: boolean): Taught {
  const actions = correctedActions(data);
  const rows = classifySteps(data, 0).flatMap((found, row) => {
    if (found === "demo" || found === "intervention") return [row];
    const advice = teacher && data.adviceAt(row);
    if (advice) actions.set(advice, row * data.actionSize);
    return advice ? [row] : [];
  });
  return { rows, actions };
}

export function stepsAt(data: Dataset, rows: Int32Array, actions = data.actions): Steps {
  return { observation: data.observationsAt(rows), action: gather(actions, rows, data.actionSize) };
}

/** The demos that are marked good, if any are, and otherwise all that did not fail. */
export function demosOf(data: Dataset): Span[] {
  const demos = expertEpisodes(data).filter((span) => transitionCount(span) > 0);
  const good = demos.filter((span) => span.steps.some((_, at) => data.markAt(span, at) === "good"));
  return good.length > 0 ? good : demos;
}

export function transitionsOf(spans: readonly Span[]): number[] {
  return spans.flatMap((span) => Array.from({ length: transitionCount(span) }, (_, at) => span.start + at));
}

/** The transitions that a policy drove. */
export function attemptsOf(data: Dataset): readonly number[] {
  const isAttempt = ({ steps, actionless }: Span, at: number): boolean => !actionless && steps[at]!.driver === "policy";
  return replay(data, () => 0, isAttempt).rows;
}

export function demoLack(method: string, data: Dataset, needsActions: boolean): string | undefined {
  if (demosOf(data).some(({ actionless }) => !(needsActions && actionless))) return undefined;
  return `${method} needs a demo${needsActions ? " with actions" : ""}: record one.${importHint(data)}`;
}
