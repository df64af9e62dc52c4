/** Looks one episode's data over. docs/reviewing.md gives the rules. */
import type { Episode, Step } from "../../protocol/episode.ts";
import type { Finding } from "../../protocol/health.ts";
import { actionComponents, componentNames, observationNames, type Task } from "../../protocol/task.ts";

/** A pause of this many ticks between two steps is a gap. */
const GAP_TICKS = 2.5;
const FROZEN = { seconds: 1, steps: 5, changesAround: 10 };
const AT_LIMIT = { margin: 0.005, share: 0.25 };
const IDLE = { seconds: 1, margin: 0.01 };
/** Fewer steps say nothing about a channel. */
const LEAST_STEPS = 10;
const NAMES_LISTED = 4;
const MOST_OF_A_KIND = 20;

type Span = { readonly start: number; readonly end: number };

/** The stretches in which `holds` is true. */
function spansOf(length: number, holds: (index: number) => boolean): Span[] {
  const spans: Span[] = [];
  for (let start = 0; start < length;) {
    let end = start;
    while (end < length && holds(end)) end++;
    if (end > start) spans.push({ start, end });
    start = end + 1;
  }
  return spans;
}

function listed(names: readonly string[]): string {
  const more = names.length > NAMES_LISTED ? ` and ${names.length - NAMES_LISTED} more` : "";
  return names.slice(0, NAMES_LISTED).join(", ") + more;
}

const inSeconds = (steps: number, { rate }: Task): string => `${(steps / rate).toFixed(1)} s`;

function gaps(steps: readonly Step[], { rate }: Task): Finding[] {
  return steps.flatMap(({ time }, start): Finding[] => {
    const pause = (steps[start + 1]?.time ?? time) - time;
    return pause * rate >= GAP_TICKS
      ? [{ kind: "gap", text: `No step for ${pause.toFixed(2)} s.`, start, end: start + 2 }]
      : [];
  });
}

function staleTopics(steps: readonly Step[], task: Task): Finding[] {
  return [...new Set(steps.flatMap(({ stale }) => stale ?? []))].flatMap((topic) =>
    spansOf(steps.length, (at) => steps[at]!.stale?.includes(topic) ?? false).map((span): Finding => {
      return {
        kind: "stale",
        text: `${topic} was out of date for ${inSeconds(span.end - span.start, task)}.`,
        ...span,
      };
    }),
  );
}

/** A value that stands still is often a robot that does. It is frozen if it stops dead and then leaps, or stops for good while commands go on. */
function frozenChannels(steps: readonly Step[], task: Task): Finding[] {
  const least = Math.max(FROZEN.steps, FROZEN.seconds * task.rate);
  const isCommanded = (from: number): boolean =>
    steps[from]!.action.some((value, at) => value !== steps.at(-1)!.action[at]);
  const bySpan = new Map<string, Span & { names: string[] }>();
  observationNames(task).forEach((name, channel) => {
    const change = (at: number): number =>
      at > 0 && at < steps.length
        ? Math.abs(steps[at]!.observation[channel]! - steps[at - 1]!.observation[channel]!)
        : 0;
    for (const { start, end } of spansOf(steps.length, (at) => at > 0 && change(at) === 0)) {
      if (end - start < least) continue;
      const before = Array.from({ length: FROZEN.changesAround }, (_, back) => change(start - 1 - back));
      const usual = before.reduce((sum, each) => sum + each) / before.length;
      // Whatever comes to rest slows down first, and starts again gently.
      const leaps = change(end) > 3 * Math.max(usual, change(end + 1));
      const diesAtSpeed = end === steps.length && before[0]! >= usual / 2 && isCommanded(start);
      if (before.includes(0) || !(leaps || diesAtSpeed)) continue;
      const key = `${start}-${end}`;
      (bySpan.get(key) ?? bySpan.set(key, { start, end, names: [] }).get(key)!).names.push(name);
    }
  });
  return [...bySpan.values()].map(({ names, start, end }) => ({
    ...{ kind: "frozen", start, end },
    text: `${listed(names)} stuck at one value for ${inSeconds(end - start, task)}.`,
  }));
}

function constantChannels(steps: readonly Step[], task: Task): Finding[] {
  const isConstant = (role: "observation" | "action", channel: number): boolean =>
    steps.every((step) => step[role][channel] !== undefined && step[role][channel] === steps[0]![role][channel]);
  // A source that is published once is meant to be constant.
  const isOnce = task.observation.flatMap((source) => componentNames(source).map(() => source.max_age === "never"));
  const names = [
    ...observationNames(task).filter((_, channel) => !isOnce[channel] && isConstant("observation", channel)),
    ...actionComponents(task).flatMap(({ name }, channel) => (isConstant("action", channel) ? [name] : [])),
  ];
  const isTelling = names.length > 0 && steps.length >= LEAST_STEPS;
  return isTelling ? [{ kind: "constant", text: `No change in ${listed(names)}.`, start: 0, end: steps.length }] : [];
}

function actionsAtLimit(steps: readonly Step[], task: Task): Finding[] {
  return actionComponents(task).flatMap(({ name, mode, min, max }, channel): Finding[] => {
    const margin = AT_LIMIT.margin * (max - min);
    // A gripper is at one end or the other all the time, and a limit of 0 is rest.
    const isAtLimit = ({ action: { [channel]: value } }: Step): boolean =>
      mode !== "gripper" && !!value && (value <= min + margin || value >= max - margin);
    const share = steps.filter(isAtLimit).length / steps.length;
    if (!(share >= AT_LIMIT.share) || steps.length < LEAST_STEPS) return [];
    const text = `${name} is at its limit in ${Math.round(100 * share)}% of the steps.`;
    return [{ kind: "limit", text, start: steps.findIndex(isAtLimit), end: steps.findLastIndex(isAtLimit) + 1 }];
  });
}

function idleStart(steps: readonly Step[], task: Task): Finding[] {
  const components = actionComponents(task);
  const [first] = steps;
  const isIdle = ({ action, observation }: Step): boolean =>
    action.length === 0
      ? observation.every((value, at) => value === first!.observation[at])
      : components.every(({ mode, min, max }, at) => {
          const rest = mode === "velocity" || mode === "delta" ? 0 : first!.action[at]!;
          return Math.abs(action[at]! - rest) <= IDLE.margin * (max - min);
        });
  const moving = steps.findIndex((step) => !isIdle(step));
  const end = moving < 0 ? steps.length : moving;
  const text =
    moving < 0 ? "Nothing moves in the whole episode." : `Nothing moves for the first ${inSeconds(end, task)}.`;
  return end >= Math.max(2, IDLE.seconds * task.rate) ? [{ kind: "idle", text, start: 0, end }] : [];
}

const CHECKS = [gaps, staleTopics, frozenChannels, actionsAtLimit, idleStart, constantChannels];

export function examine({ header: { task }, steps }: Pick<Episode, "header" | "steps">): Finding[] {
  return CHECKS.flatMap((check) => check(steps, task).slice(0, MOST_OF_A_KIND));
}
