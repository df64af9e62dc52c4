/** Tells commands of absolute positions from velocities, where the data does not say which they are. */
import { InputError } from "../../protocol/errors.ts";
import { type ActionEntry, componentNames, type Source as Sensed, type Task } from "../../protocol/task.ts";
import { ARRAY_TYPE, slots } from "./draft-task.ts";
import type { Reporter } from "./findings.ts";
import type { Draft, Row, Source } from "./source.ts";

const ROWS_SAMPLED = 1000;
const FEWEST_STEPS = 5;
/** No arm has more joints, and each is compared with every observed value. */
const MOST_POSITIONS = 64;
/** Errors are root mean squares, as a share of the command's own. */
const MOST_ERROR = { each: 0.5, mean: 0.3, noise: 0.01 };
const RATE_NAME = /(?<![a-z])(q?vel|velocit(y|ies)|twist|speed|efforts?|torques?|force|delta|accel\w*)(?![a-z])/i;
const POSITION_NAME = /(?<![a-z])(q?pos|positions?)(?![a-z])/i;

type Step = readonly [from: Row, to: Row];
/** Where the robot is, if the command is a position; how it moved, if it is a velocity. */
type Observed = { readonly source: Sensed; readonly at: number; readonly next: number[]; readonly change: number[] };

const dot = (a: readonly number[], b: readonly number[]): number => a.reduce((sum, x, at) => sum + x * b[at]!, 0);
const mean = (values: readonly number[]): number => values.reduce((sum, x) => sum + x, 0) / values.length;
const nameOf = ({ topic, names = [] }: ActionEntry): string => [topic, ...names].join(" ");
const isOpen = (entry: ActionEntry): boolean =>
  entry.mode === "velocity" && entry.guessed?.includes("mode") === true && !RATE_NAME.test(nameOf(entry));

/** A guessed velocity becomes a position if the observation follows it, or if its name says so. It stays a guess. */
export async function withPositionCommands(draft: Draft, source: Source): Promise<Draft> {
  const { task } = draft;
  if (!task.action.some(isOpen)) return draft;
  // In this mode a bag's command stands until the next, where a velocity would lapse.
  const held = task.action.map((entry): ActionEntry => (isOpen(entry) ? { ...entry, mode: "gripper" } : entry));
  const followers = followersByEntry(await sample(source, { ...task, action: held }), task, isOpen);
  const action = task.action.map((entry, at): ActionEntry => {
    if (!isOpen(entry) || (!followers[at] && !POSITION_NAME.test(nameOf(entry)))) return entry;
    // Nothing publishes this topic, so the robot cannot start before someone says where it is measured.
    const unknown = { topic: `/measured${entry.topic}`, type: ARRAY_TYPE, fields: slots(componentNames(entry).length) };
    return { ...entry, field: entry.field && "position", mode: "position", measured: followers[at] ?? unknown };
  });
  return { ...draft, task: { ...task, action } };
}

function followersByEntry(
  steps: readonly Step[],
  task: Task,
  isAsked: (entry: ActionEntry) => boolean,
): (Sensed | undefined)[] {
  const observed = task.observation
    .flatMap((sensed) => componentNames(sensed).map((name, at) => ({ source: sensed, at, name })))
    .flatMap((value, column): Observed[] => {
      const next = steps.map(([, to]) => to.observation[column]!);
      const change = steps.map(([from], step) => next[step]! - from.observation[column]!);
      return RATE_NAME.test(value.name) ? [] : [{ ...value, next, change }];
    });
  let column = 0;
  return task.action.map((entry) => {
    const commands = componentNames(entry).map((_, at) => steps.map(([from]) => from.action![column + at]!));
    column += commands.length;
    const canCompare = isAsked(entry) && steps.length >= FEWEST_STEPS && commands.length <= MOST_POSITIONS;
    return canCompare ? followersOf(commands, observed) : undefined;
  });
}

/** Warns where the task has a velocity, and the data's command is a position that the observation follows. */
export async function checkVelocities(task: Task, source: Source, { warn }: Reporter): Promise<void> {
  const isSuspect = ({ mode = "velocity", target }: ActionEntry): boolean => mode === "velocity" && !target;
  if (!task.action.some(isSuspect)) return;
  const followers = followersByEntry(await sample(source, task), task, isSuspect);
  task.action.forEach(({ topic }, at) => {
    if (followers[at])
      warn(
        `Its commands for ${topic} seem to be positions, since ${followers[at].topic} follows them. The task has velocities there.`,
      );
  });
}

async function sample(source: Source, task: Task): Promise<Step[]> {
  const steps: Step[] = [];
  let before: Row | undefined;
  try {
    for await (const row of source.read({ task, actions: true, frames: false })) {
      if (before?.action && before.episode === row.episode && steps.push([before, row]) === ROWS_SAMPLED) break;
      before = row;
    }
  } catch (error) {
    // The import itself meets the same fault, and reports it.
    if (!(error instanceof InputError)) throw error;
  }
  return steps;
}

/** The values of one source that follow these commands, one each, better than any value's motion does. */
function followersOf(commands: readonly number[][], observed: readonly Observed[]): Sensed | undefined {
  const moving = commands.filter((command) => dot(command, command) > 0);
  if (moving.length === 0) return undefined;
  const asVelocities = mean(
    moving.map((command) => Math.min(1, ...observed.map(({ change }) => velocityError(command, change)))),
  );
  const fits = [...new Set(observed.map(({ source }) => source))].flatMap((source) => {
    const left = observed.filter((value) => value.source === source);
    const picks: { at: number; error: number }[] = [];
    for (const command of commands) {
      const errors = left.map(({ next }) => positionError(command, next));
      const error = Math.min(...errors);
      if (!(error <= MOST_ERROR.each)) return [];
      picks.push({ at: left.splice(errors.indexOf(error), 1)[0]!.at, error });
    }
    const pick = (list: string[] | undefined): string[] | undefined => list && picks.map(({ at }) => list[at]!);
    const measured = { ...source, fields: pick(source.fields), names: pick(source.names) };
    return [{ measured, error: mean(picks.map(({ error }) => error)) }];
  });
  const [best] = fits.sort((a, b) => a.error - b.error);
  // An observed velocity follows a commanded one too, so a tie goes to velocity.
  return best && best.error <= Math.min(MOST_ERROR.mean, asVelocities / 2 - MOST_ERROR.noise)
    ? best.measured
    : undefined;
}

function positionError(command: readonly number[], next: readonly number[]): number {
  const gaps = command.map((value, step) => value - next[step]!);
  return Math.sqrt(dot(gaps, gaps) / (dot(command, command) || Number.MIN_VALUE));
}

/** What is left of the command once the best positive multiple of the motion is taken from it. */
function velocityError(command: readonly number[], change: readonly number[]): number {
  const cosine = dot(command, change) / Math.sqrt(dot(command, command) * dot(change, change));
  return cosine > 0 ? Math.sqrt(Math.max(0, 1 - cosine ** 2)) : 1;
}
