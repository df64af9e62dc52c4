/** The common part of formats that hold one row a tick: a task for their columns, and their columns for a task. */
import { InputError } from "../../protocol/errors.ts";
import { requireWithin } from "../../protocol/limits.ts";
import { quantile } from "../../protocol/numbers.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { type ActionEntry, componentNames, type Selection, type Source as Sensed } from "../../protocol/task.ts";
import type { Content } from "../../protocol/transfer.ts";
import type { Warn } from "../workspace/episode-store.ts";
import type { TaskFile } from "../workspace/task-file.ts";
import { ARRAY_TYPE, cameraName, DEFAULT_RATE, draftOf, type Range, slots, topicFor } from "./draft-task.ts";
import { type Context, listContents, Misfit, type Rows, type Source } from "./source.ts";

const ROWS_TIMED = 200;
/** A rate may differ from the task's by this share without a warning. */
const RATE_TOLERANCE = 0.1;

export type Field = { readonly key: string; readonly size: number; readonly names?: readonly string[] };

export type Table = {
  readonly format: string;
  readonly name: string;
  readonly contents: readonly Content[];
  readonly observation: readonly Field[];
  readonly action: readonly Field[];
  readonly cameras?: readonly string[];
  readonly rate?: number;
  /** Of each action value, if the format declares them. */
  readonly limits?: readonly Range[];
  readonly ownTask?: TaskFile;
  /** Vectors hold the fields end to end. `cameras` gives, by the name to use, the key of each that is wanted. */
  rows(cameras: ReadonlyMap<string, string>): Rows;
  close?(): void;
};

/** The fields that `--observe` names, or else `usual`. */
export function observed<F extends Field>(all: readonly F[], usual: readonly F[], { options }: Context): readonly F[] {
  const keys = all.map(({ key }) => key);
  const find = (key: string): F => {
    if (!keys.includes(key)) throw new InputError(`There is no field "${key}" to observe.${didYouMean(key, keys)}`);
    return all[keys.indexOf(key)]!;
  };
  return options.observe?.map(find) ?? usual;
}

const sizeOf = (fields: readonly Field[]): number => fields.reduce((sum, { size }) => sum + size, 0);

export function tabular(table: Table, { options, warn }: Context): Source {
  const { format, contents, observation, action, ownTask } = table;
  const cameras = options.video === false ? [] : (table.cameras ?? []);
  if (sizeOf(observation) === 0) throw new InputError(`It has no robot state to observe. ${listContents(contents)}`);
  requireWithin("components", sizeOf(observation), `Its observation of ${sizeOf(observation)} values`);
  requireWithin("components", sizeOf(action), `Its action of ${sizeOf(action)} values`);
  let timing: Promise<number | undefined> | undefined;
  const ownRate = async (): Promise<number | undefined> => table.rate ?? (await (timing ??= rateOf(table)));

  return {
    format,
    contents,
    ownTask,
    close: () => table.close?.(),
    hasActions: () => action.length > 0,

    async draft(withActions) {
      const rate = (await ownRate()) ?? options.rate;
      if (!rate) warn(`It gives no rate, so ${DEFAULT_RATE} ticks a second are assumed. --rate sets another.`);
      const sources = observation.map(sensedAs);
      const parts = {
        name: table.name,
        rate: rate ?? DEFAULT_RATE,
        observation: sources,
        action: withActions ? actionEntries(table, sources) : [],
        cameras: cameras.map((key) => ({ name: cameraName(key), topic: topicFor(key), type: "sensor_msgs/Image" })),
      };
      return draftOf(parts, table.limits !== undefined);
    },

    async *read({ task, actions, frames }) {
      const observe = arrangement("observation", observation, task.observation, warn);
      const act = actions ? arrangement("action", action, task.action, warn) : () => undefined;
      const rate = await ownRate();
      if (rate && Math.abs(rate / task.rate - 1) > RATE_TOLERANCE)
        warn(`It has ${rate} rows a second and the task has ${task.rate} ticks. Each row is kept as one tick.`);
      const wanted = new Map<string, string>();
      for (const { name } of task.cameras ?? []) {
        const key = cameras.find((candidate) => cameraName(candidate) === name);
        if (key) wanted.set(name, key);
        else warn(`It has no pictures for the task's camera "${name}", so it cannot train a policy that uses them.`);
      }
      for (const key of cameras.filter((key) => ![...wanted.values()].includes(key)))
        warn(`The task has no camera "${cameraName(key)}", so ${key} is left out.`);

      for await (const row of table.rows(frames ? wanted : new Map())) {
        row.observation = observe(row.observation);
        row.next &&= observe(row.next);
        row.action &&= act(row.action);
        yield row;
      }
    },
  };
}

async function rateOf(table: Table): Promise<number | undefined> {
  const intervals: number[] = [];
  let before: number | undefined;
  for await (const { time } of table.rows(new Map())) {
    if (time === undefined || intervals.length === ROWS_TIMED) break;
    if (before !== undefined && time > before) intervals.push(time - before);
    before = time;
  }
  return intervals.length > 0 ? Number((1 / quantile(intervals, 0.5)).toPrecision(3)) : undefined;
}

function sensedAs({ key, size, names }: Field): Sensed {
  const topic = topicFor(key);
  return names
    ? { topic, type: "sensor_msgs/JointState", field: "position", names: [...names] }
    : { topic, type: ARRAY_TYPE, fields: slots(size) };
}

/** A value is a position if the observation has it under the same name, and the name does not call it a velocity. */
function actionEntries({ action, limits }: Table, sources: readonly Sensed[]): ActionEntry[] {
  const entries: ActionEntry[] = [];
  const homes = new Map(
    sources.toReversed().flatMap((source) => (source.names ?? []).map((name) => [name, source] as const)),
  );
  const left = [...(limits ?? [])];
  for (const { key, size, names } of action) {
    const homeOf = (at: number): Sensed | undefined =>
      names && !/[._]vel$/.test(names[at]!) ? homes.get(names[at]!) : undefined;
    for (let start = 0, end = 0, part = 1; start < size; start = end, part++) {
      const home = homeOf(start);
      while (end < size && homeOf(end) === home) end++;
      const own = names?.slice(start, end);
      const bounds = left.splice(0, end - start);
      entries.push({
        topic: topicFor(key) + (part > 1 ? `_${part}` : ""),
        ...(own
          ? { type: "sensor_msgs/JointState", field: home ? "position" : "velocity", names: own }
          : { type: ARRAY_TYPE, fields: slots(size) }),
        ...(home ? { mode: "position", measured: { ...home, names: own } } : { mode: "velocity" }),
        ...(limits ? { min: bounds.map(({ min }) => min), max: bounds.map(({ max }) => max) } : { limit: 1 }),
        guessed: ["mode"],
      });
    }
  }
  return entries;
}

/** By name where both sides name every value and the data has them all, and otherwise by place. */
function arrangement(
  what: string,
  fields: readonly Field[],
  selections: readonly Selection[],
  warn: Warn,
): (vector: number[]) => number[] {
  const bare = (name: string | undefined): string | undefined => name?.replace(/\.pos$/, "");
  const held = fields.flatMap(({ size, names }) => Array.from({ length: size }, (_, at) => bare(names?.[at])));
  const wanted = selections.flatMap((each) => componentNames(each).map((_, at) => bare(each.names?.[at])));
  const areNamed = ![...held, ...wanted].includes(undefined);
  const heldAt = new Map(held.map((name, at) => [name, at]));
  const places = wanted.map((name) => heldAt.get(name) ?? -1);
  const areDistinct = heldAt.size === held.length && new Set(wanted).size === wanted.length;
  if (areNamed && areDistinct && !places.includes(-1)) return (vector) => places.map((place) => vector[place]!);

  if (held.length !== wanted.length) {
    const listed = fields.map(({ key, size }) => (size > 1 ? `${key}.0 to ${key}.${size - 1}` : key)).join(", ");
    const lack =
      held.length < wanted.length && fields.length === 1 ? ` ${fields[0]!.key}.${held.length} is missing.` : "";
    throw new Misfit(`Its ${what} has ${held.length} values (${listed}), and the task's has ${wanted.length}.${lack}`);
  }
  const odd = areNamed ? wanted.findIndex((name, at) => name !== held[at]) : -1;
  if (odd < 0) return (vector) => vector;
  const difference = `Its ${what} ${odd} is "${held[odd]}", and the task's is "${wanted[odd]}".`;
  // With some names in common, this is another robot and not another spelling.
  if (places.some((place) => place >= 0)) throw new Misfit(difference);
  warn(`${difference} No names agree, so values are matched by their order.`);
  return (vector) => vector;
}
