/** A label while it is being drawn. Actions are in robot units, and never leave their limits. */
import type { Label } from "../../protocol/feedback.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Replay } from "../../protocol/queries.ts";
import { actionComponents, type ActionComponent } from "../../protocol/task.ts";
import { gripperWord, type Input } from "../input/bindings.ts";
import type { Span } from "../shell/words.ts";

/** As when driving: without max_step, full deflection takes a position across its range in this long. */
const JOG_SECONDS = 4;

export type Action = readonly number[];
/** For each step of an episode, its redrawn action if it has one. */
export type Redrawn = readonly (Action | undefined)[];

export type Draft = {
  readonly episode: string;
  readonly components: readonly ActionComponent[];
  readonly rate: number;
  /** The steps that may be drawn on. */
  readonly bounds: Span;
  /** One for each step of the episode: at first its label, or else what was done. */
  readonly actions: readonly Action[];
  /** From the first step drawn on to the last. Only these are saved: nobody has vouched for the others. */
  readonly drawn: Span | null;
  /** Where undo goes. */
  readonly earlier: Draft | null;
};

export function redrawnOf(labels: readonly Label[], steps: number): Redrawn {
  const redrawn = new Array<Action | undefined>(steps).fill(undefined);
  for (const { start, actions } of labels)
    actions.slice(0, Math.max(0, steps - start)).forEach((action, offset) => (redrawn[start + offset] = action));
  return redrawn;
}

function withinLimits(value: number, component: ActionComponent): number {
  const { mode, min, max } = component;
  if (mode === "gripper") return gripperWord(value, component) === "open" ? max : min;
  return clamp(value, min, max);
}

export function beginDraft({ id, task, steps }: Replay, redrawn: Redrawn, bounds: Span): Draft {
  const components = actionComponents(task);
  const actions = steps.map(({ action }, step) =>
    components.map((component, index) => withinLimits((redrawn[step] ?? action)[index] ?? 0, component)),
  );
  return { episode: id, components, rate: task.rate, bounds, actions, drawn: null, earlier: null };
}

/** What follows, up to the next stroke, is undone as one. */
export function beginStroke(draft: Draft): Draft {
  return { ...draft, earlier: draft };
}

function edit(draft: Draft, span: Span, change: (value: number, index: number, step: number) => number): Draft {
  const [start, end] = [Math.max(span.start, draft.bounds.start), Math.min(span.end, draft.bounds.end)];
  if (start >= end) return draft;
  const actions = draft.actions.map((action, step) =>
    step < start || step >= end
      ? action
      : action.map((value, index) => withinLimits(change(value, index, step), draft.components[index]!)),
  );
  const drawn = { start: Math.min(start, draft.drawn?.start ?? start), end: Math.max(end, draft.drawn?.end ?? end) };
  return { ...draft, actions, drawn };
}

export function fill(draft: Draft, component: number, span: Span, value: number): Draft {
  return edit(draft, span, (old, index) => (index === component ? value : old));
}

export type Point = { readonly step: number; readonly value: number };

/** A straight line, since a quick pointer skips steps. */
export function drawLine(draft: Draft, component: number, from: Point, to: Point): Draft {
  const span = { start: Math.min(from.step, to.step), end: Math.max(from.step, to.step) + 1 };
  const slope = from.step === to.step ? 0 : (to.value - from.value) / (to.step - from.step);
  return edit(draft, span, (old, index, step) => (index === component ? to.value + slope * (step - to.step) : old));
}

/** What the keys or the pad would have commanded at `step`. The gripper's keys alone leave the motion as it is. */
export function drive(draft: Draft, step: number, { axes, clutch }: Input): Draft {
  const { components, actions, drawn, rate } = draft;
  const steers = clutch || components.some(({ mode }, index) => mode !== "gripper" && axes[index]);
  const followsDrawn = drawn !== null && drawn.start < step && step <= drawn.end;
  return edit(draft, { start: step, end: step + 1 }, (old, index) => {
    const { mode, min, max, maxStep } = components[index]!;
    const axis = axes[index] ?? 0;
    const before = actions[step - 1]?.[index] ?? old;
    if (mode === "gripper") return axis > 0 ? max : axis < 0 ? min : followsDrawn ? before : old;
    if (!steers) return old;
    if (mode === "position") return before + axis * (maxStep ?? (max - min) / (JOG_SECONDS * rate));
    return axis >= 0 ? axis * max : -axis * min;
  });
}

export function labelOf({ episode, actions, drawn }: Draft): Label | null {
  return (
    drawn && {
      kind: "label",
      episode,
      start: drawn.start,
      actions: actions.slice(drawn.start, drawn.end).map((action) => [...action]),
    }
  );
}
