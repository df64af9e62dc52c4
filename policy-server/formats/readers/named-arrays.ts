/** Arrays under the names that D4RL gives them, or their usual other spellings, and the episodes in them. */
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { counted } from "../../../protocol/numbers.ts";
import type { Reporter } from "../findings.ts";
import { type Context, listContents, type Row } from "../source.ts";
import { observed, type Table } from "../tabular.ts";
import {
  type Arrays,
  arraysOf,
  contentOf,
  differ,
  fieldOf,
  reportUnused,
  rowReader,
  rowsOf,
  type Stored,
  type Values,
  widthOf,
} from "./arrays.ts";
import { isImageLike } from "./pictures.ts";

const ROWS_SAMPLED = 200;

type Labels = { readonly label?: Stored; readonly starts?: Stored };

export function namedArrays(format: string, name: string, all: readonly Stored[], context: Context): Table {
  const find = (pattern: RegExp): Stored | undefined => all.find(({ key }) => pattern.test(key.toLowerCase()));
  const some = (pattern: RegExp): Stored[] => [find(pattern) ?? []].flat();
  const contents = all.map((array) => contentOf(array));
  const usual = all.length === 1 ? all : some(/^(obs|observations?|states?)$/);
  const keys = observed(all.map(fieldOf), usual.map(fieldOf), context).map(({ key }) => key);
  const observation = keys.map((key) => all.find((array) => array.key === key)!);
  if (observation.length === 0)
    throw new InputError(`It has no array named observations. Name one with --observe. ${listContents(contents)}`);
  const isUsual = observation.length === 1 && observation[0] === usual[0];
  const arrays: Arrays = {
    observation,
    action: some(/^(acts?|actions?)$/),
    next: isUsual ? some(/^next_(obs|observations?|states?)$/) : [],
    reward: find(/^(rews?|rewards?)$/),
    time: find(/^(times?|timestamps?)$/),
    human: find(/^(human|interventions?)$/),
    success: find(/^(infos?\/)?((is_)?success(es)?|goal_achieved)$/),
    ends: [
      ["terminated", find(/^(terminals?|terminations?|terminateds?)$/)],
      ["timeout", find(/^(timeouts?|truncations?|truncateds?)$/)],
      ["unknown", find(/^dones?$/)],
    ],
  };
  const labels: Labels = { label: find(/^episodes?(_index|_ids?)?$/), starts: find(/^episode_starts?$/) };
  const used = new Set([...arraysOf(arrays), labels.label, labels.starts]);
  reportUnused(
    all.filter((array) => !used.has(array)),
    isImageLike,
    context,
  );

  const isLayered =
    observation.every(({ shape }) => shape.length === 3) &&
    [labels.label, labels.starts].every((array) => !array || array.shape.length > 1) &&
    arrays.action.every(({ shape }) => shape.length === 3);
  const axis = isLayered ? layerAxis(arrays, context) : undefined;
  const shown = (array: Stored): Table["action"][number] =>
    fieldOf(axis === undefined ? array : sliceOf(array, axis, 0));
  return {
    ...{ format, name, contents, observation: observation.map(shown), action: arrays.action.map(shown) },
    rows: () =>
      axis === undefined ? runningRows(arrays, labels, String, context) : layeredRows(arrays, labels, axis, context),
  };
}

/** Episodes end to end, told apart by a label, by where they start or end, or by a next observation that is not the next row's. */
async function* runningRows(
  arrays: Arrays,
  { label, starts }: Labels,
  nameOf: (count: number) => string,
  reporter: Reporter,
): AsyncGenerator<Row> {
  const [labelAt, startAt, successAt] = [label, starts, arrays.success].map((array) => array && rowReader(array));
  const isChained = followsOn(arrays, reporter);
  let [count, step, breaks, lastLabel] = [0, 0, 0, labelAt?.(0)[0]];
  let pending: Row | undefined;
  const ended = (row: Row): Row =>
    successAt?.(step - 1)[0] ? Object.assign(row, { outcome: "success" as const }) : row;
  for await (const row of rowsOf("the file", arrays)) {
    const own = labelAt?.(step)[0];
    const isFlagged = labelAt
      ? own !== lastLabel
      : startAt
        ? Boolean(startAt(step)[0])
        : pending?.outcome !== undefined;
    const isBreak = !isFlagged && isChained && pending !== undefined && differ(pending.next!, row.observation);
    if (pending && (isFlagged || isBreak)) count++;
    if (isBreak) breaks++;
    if (pending) yield isFlagged || isBreak ? ended(pending) : pending;
    row.episode = labelAt ? String(own) + (breaks > 0 ? ` (${count + 1})` : "") : nameOf(count);
    [pending, lastLabel, step] = [row, own, step + 1];
  }
  if (pending) yield ended(pending);
  if (breaks > 0)
    reporter.guess(
      `${arrays.next![0]!.key} disagrees with the next row at ${counted(breaks, "place")} where no end is flagged. A new episode begins at each.`,
    );
}

/** Whether, as a rule, a row's next observation is the observation of the row after it. */
function followsOn({ observation: [seen], next: [next] = [] }: Arrays, { warn }: Reporter): boolean {
  const rows = Math.min(ROWS_SAMPLED, (seen?.shape[0] ?? 0) - 1, next?.shape[0] ?? 0);
  if (!seen || !next || rows < 1) return false;
  if (widthOf(seen) !== widthOf(next))
    throw new InputError(`${next.key} has ${widthOf(next)} values in a row, and ${seen.key} has ${widthOf(seen)}.`);
  const [seenAt, nextAt] = [rowReader(seen), rowReader(next)];
  const agreeing = Array.from({ length: rows }, (_, row) => !differ(nextAt(row), seenAt(row + 1))).filter(
    Boolean,
  ).length;
  if (agreeing >= rows / 2) return true;
  warn(
    `${next.key} mostly disagrees with the next row of ${seen.key}. The rows may be shuffled, or be of several environments in turn.`,
  );
  return false;
}

/** With three dimensions, the first counts episodes, or else it is time and the second counts environments. */
function layerAxis(arrays: Arrays, { guess }: Reporter): 0 | 1 {
  const [seen] = arrays.observation as [Stored];
  const [outer, inner, width] = seen.shape as [number, number, number];
  const rows = Math.min(outer, Math.max(2, Math.floor(2 ** 18 / (inner * width))));
  requireWithin("blockBytes", 8 * rows * inner * width, `Two rows of ${seen.key}`);
  const [values, next] = [seen.read(0, rows), arrays.next?.[0]?.read(0, rows)];
  /** How far each value is from what should follow it, if time runs along the axis. */
  const roughness = (axis: 0 | 1): number => {
    const stride = axis === 0 ? inner * width : width;
    let [sum, count] = [0, 0];
    for (let at = 0; at + stride < values.length; at++) {
      if (axis === 1 && Math.floor(at / width) % inner === inner - 1) continue;
      [sum, count] = [sum + Math.abs(Number(values[at + stride]) - Number((next ?? values)[at])), count + 1];
    }
    return sum / count;
  };
  const flags = (arrays.ends ?? []).flatMap(([, array]) =>
    array?.shape[1] === inner && widthOf(array) === inner ? [array.read(0, rows)] : [],
  );
  // In a stack, an episode ends at the end of its row, or is padded from there.
  const endsEarly = flags.some((each) =>
    Array.from(each).some(
      (flag, at) => Number(flag) && (at % inner === 0 || (at % inner < inner - 1 && !Number(each[at + 1]))),
    ),
  );
  const isSmoother = roughness(0) < roughness(1) * (next || endsEarly ? 1 : 0.25);
  const isTimeFirst = outer > 1 && (inner === 1 || (isSmoother && (next !== undefined || endsEarly || outer > inner)));
  if (isTimeFirst) guess(`Its arrays are taken as ${outer} steps of ${counted(inner, "environment")} side by side.`);
  else guess(`Its arrays are taken as ${counted(outer, "episode")} of ${inner} steps.`, "routine");
  return isTimeFirst ? 1 : 0;
}

async function* layeredRows(arrays: Arrays, labels: Labels, axis: 0 | 1, reporter: Reporter): AsyncGenerator<Row> {
  const count = arrays.observation[0]!.shape[axis]!;
  requireWithin("episodes", count, `Its ${count} episodes`);
  const odd = arraysOf(arrays).find(({ shape }) => shape[axis] !== count && !(axis === 1 && shape.length === 1));
  if (odd)
    throw new InputError(
      `${odd.key} has the shape ${odd.shape.join(" by ")}, which does not fit ${count} ${axis === 0 ? "episodes" : "environments"}.`,
    );
  let padding = 0;
  for (let index = 0; index < count; index++) {
    const all = (parts: readonly Stored[] = []): Stored[] => parts.map((array) => sliceOf(array, axis, index));
    const one = (array: Stored | undefined): Stored | undefined => array && sliceOf(array, axis, index);
    const own: Arrays = {
      ...{ observation: all(arrays.observation), action: all(arrays.action), next: all(arrays.next) },
      ...{ reward: one(arrays.reward), time: one(arrays.time), human: one(arrays.human) },
      // One flag for a whole episode holds at each of its steps.
      success:
        axis === 0 && arrays.success?.shape.length === 1
          ? repeated(arrays.success, index, arrays.observation[0]!.shape[1]!)
          : one(arrays.success),
      ends: arrays.ends?.map(([reason, flags]) => [reason, one(flags)]),
    };
    const nameOf = (episode: number): string =>
      axis === 1 && count === 1 ? String(episode) : episode > 0 ? `${index} (${episode + 1})` : String(index);
    let wasEnd = false;
    for await (const row of runningRows(own, { starts: one(labels.starts) }, nameOf, reporter)) {
      if (axis === 0 && wasEnd && row.outcome) padding++;
      else yield row;
      wasEnd = row.outcome !== undefined;
    }
  }
  if (padding > 0)
    reporter.leaveOut(`${counted(padding, "row")} after the ends of episodes are padding, and are left out.`);
}

function repeated(array: Stored, index: number, rows: number): Stored {
  const value = array.read(index, index + 1)[0]!;
  return { ...array, shape: [rows], read: (start, end) => new Array<typeof value>(end - start).fill(value) };
}

function sliceOf(array: Stored, axis: 0 | 1, index: number): Stored {
  // A time that all environments share.
  if (axis === 1 && array.shape.length === 1) return array;
  requireWithin("blockBytes", 8 * widthOf(array), `One row of ${array.key}`);
  const shape = array.shape.filter((_, at) => at !== axis);
  const width = widthOf({ ...array, shape });
  let layer: Values | undefined;
  const read = (start: number, end: number): Values => {
    const all = axis === 0 ? (layer ??= array.read(index, index + 1)) : array.read(start, end);
    const placeOf = (at: number): number =>
      axis === 0 ? start * width + at : Math.floor(at / width) * widthOf(array) + index * width + (at % width);
    return Array.from({ length: (end - start) * width }, (_, at) => all[placeOf(at)]!);
  };
  return { ...array, shape, read };
}
