/** Which logged steps are the demos, the teacher's advice, and the policy's own attempts. */
import { mean } from "../../../protocol/numbers.ts";
import { classifySteps, correctedActions, importHint } from "../data/corrections.ts";
import type { Dataset, Span } from "../data/dataset.ts";
import { expertEpisodes } from "../data/ranking-rows.ts";
import { replay, transitionCount } from "../data/transitions.ts";

/** A share of the mean move in a tick. */
const STILL = 0.1;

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

/** The demos that are marked good, if any are, and otherwise all that did not fail. */
export function demosOf(data: Dataset): Span[] {
  const demos = expertEpisodes(data).filter((span) => transitionCount(span) > 0);
  const good = demos.filter((span) => span.steps.some((_, at) => data.markAt(span, at) === "good"));
  return good.length > 0 ? good : demos;
}

/** Those of them whose actions are known. */
export function drivenDemosOf(data: Dataset): Span[] {
  return demosOf(data).filter(({ actionless }) => !actionless);
}

export function transitionsOf(spans: readonly Span[]): number[] {
  return spans.flatMap((span) => Array.from({ length: transitionCount(span) }, (_, at) => span.start + at));
}

/** The first steps of a demo, in which it has hardly begun to move. */
function leadIn(data: Dataset, span: Span): number {
  const rows = Int32Array.from(transitionsOf([span]));
  const [before, after] = [data.observationsAt(rows).data, data.nextObservationsAt(rows).data];
  const size = data.observationSize;
  const moves = Array.from(rows, (_, at) =>
    before
      .subarray(at * size, (at + 1) * size)
      .reduce((sum, value, channel) => sum + Math.abs(after[at * size + channel]! - value), 0),
  );
  const least = STILL * mean(moves)!;
  return moves.findIndex((move) => move >= least);
}

/** The demos' transitions, less those in which the operator waits: a policy that copies a wait never starts. */
export function activeRows(data: Dataset, demos: readonly Span[]): number[] {
  const rows = demos.flatMap((span) =>
    transitionsOf([span])
      .slice(span.actionless ? leadIn(data, span) : 0)
      .filter((row) => !span.steps[row - span.start]!.idle),
  );
  return rows.length > 0 ? rows : transitionsOf(demos);
}

/** The transitions that a policy drove. */
export function attemptsOf(data: Dataset): readonly number[] {
  const isAttempt = ({ steps, actionless }: Span, at: number): boolean => !actionless && steps[at]!.driver === "policy";
  return replay(data, () => 0, isAttempt).rows;
}

/** Those of them that were drawn from the policy's distribution, as the on-policy losses assume. */
export function exploringAttemptsOf(data: Dataset): readonly number[] {
  const isGreedy = data.spans.flatMap(({ steps }) => steps.map(({ greedy }) => greedy));
  return attemptsOf(data).filter((row) => !isGreedy[row]);
}

export function demoLack(method: string, data: Dataset, needsActions: boolean): string | undefined {
  if ((needsActions ? drivenDemosOf(data) : demosOf(data)).length > 0) return undefined;
  return `${method} needs a demo${needsActions ? " with actions" : ""}: record one.${importHint(data)}`;
}
