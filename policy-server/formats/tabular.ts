/** The common part of formats that hold rows of numbers: a task for their columns, and their columns for a task. */
import { InputError } from "../../protocol/errors.ts";
import { requireWithin } from "../../protocol/limits.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import type { ActionEntry, Source as Sensed, Task } from "../../protocol/task.ts";
import type { Content, ImportOptions } from "../../protocol/transfer.ts";
import type { TaskFile } from "../workspace/task-file.ts";
import { ARRAY_TYPE, cameraNames, DEFAULT_RATE, draftOf, type Range, slots, topicFor } from "./draft-task.ts";
import { arrange, type Arrangement, type Field } from "./matching.ts";
import { isSameRate, sampleIntervals, type TimeColumn, timeColumnOf } from "./row-rate.ts";
import { type Context, listContents, type Rows, type Source } from "./source.ts";
import { isClockName, parseName, quantityIn } from "./value-names.ts";

export type Table = {
  readonly format: string;
  readonly name: string;
  readonly contents: readonly Content[];
  readonly observation: readonly Field[];
  readonly action: readonly Field[];
  readonly cameras?: readonly string[];
  /** Those of the cameras that show depth. */
  readonly depths?: readonly string[];
  /** The observation's fields are in no order that their author chose. */
  readonly hasUnorderedKeys?: boolean;
  readonly rate?: number;
  /** Each row was a tick of Reins, however long it took. */
  readonly isOfTicks?: boolean;
  /** Of each action value, if the format declares them. */
  readonly limits?: readonly Range[];
  readonly ownTask?: TaskFile;
  /** Refuses a camera whose pictures do not fit the rows. */
  checkCamera?(key: string): Promise<void>;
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

/** A value that is named like a clock is one, unless the user asks for it. */
function withClocks(field: Field, { observe }: ImportOptions): Field {
  const isOne = field.size === 1 && isClockName(field.key) && !observe;
  const named = isOne ? [0] : (field.names ?? []).flatMap((name, at) => (isClockName(name) ? [at] : []));
  return named.length > 0 ? { ...field, clocks: named } : field;
}

function withoutClocks({ key, size, names, clocks = [] }: Field): Field[] {
  const rest = { key, size: size - clocks.length, names: names?.filter((_, at) => !clocks.includes(at)) };
  return rest.size > 0 ? [rest] : [];
}

export function tabular(table: Table, context: Context): Source {
  const { options, warn, guess, leaveOut } = context;
  const { format, contents, action, ownTask } = table;
  const observation = table.observation.map((field) => withClocks(field, options));
  const states = observation.flatMap(withoutClocks);
  const cameras = cameraNames(options.video === false ? [] : (table.cameras ?? []));
  if (sizeOf(states) === 0) throw new InputError(`It has no robot state to observe. ${listContents(contents)}`);
  requireWithin("components", sizeOf(observation), `Its observation of ${sizeOf(observation)} values`);
  requireWithin("components", sizeOf(action), `Its action of ${sizeOf(action)} values`);

  let isDrafted = false;
  let intervals: Promise<number[]> | undefined;
  const timeColumn = async (task?: Task): Promise<TimeColumn> =>
    timeColumnOf(
      await (intervals ??= sampleIntervals(table.rows(new Map()))),
      table.rate ?? options.rate ?? task?.rate,
      context,
    );
  const arranged = (task: Task, actions: boolean): [Arrangement, Arrangement?] => [
    arrange(
      "observation",
      observation,
      task.observation,
      !table.hasUnorderedKeys || options.observe !== undefined,
      context,
    ),
    actions ? arrange("action", action, task.action, true, context) : undefined,
  ];

  return {
    format,
    contents,
    ownTask,
    close: () => table.close?.(),
    hasActions: () => action.length > 0,
    mapping: (task, actions) => arranged(task, actions).flatMap((each) => each?.mapping ?? []),

    async rowRate(task) {
      const timed = (await timeColumn(task)).rate;
      const rate = table.rate ?? timed ?? options.rate;
      if (rate && timed && !isSameRate(timed, rate) && !ownTask)
        warn(`It declares ${rate} rows a second, and its times give ${timed}. The declared rate is used.`);
      if (!rate && !isDrafted)
        guess(`It gives no rate, so each row is taken as one tick, at ${task.rate} Hz.`, "routine");
      if (rate && options.rate && !isSameRate(rate, options.rate))
        warn(`It has ${rate} rows a second, so --rate is not used.`);
      if (!rate || !table.isOfTicks) return rate ? { rate, isDeclared: table.rate !== undefined } : undefined;
      if (!isSameRate(rate, task.rate))
        warn(
          `It has ${rate} rows a second and the task has ${task.rate} ticks. Reins exported it, so each row is kept as one tick.`,
        );
      return undefined;
    },

    async draft(withActions) {
      isDrafted = true;
      const rate = table.rate ?? (await timeColumn()).rate ?? options.rate;
      if (!rate) guess(`It gives no rate, so ${DEFAULT_RATE} ticks a second are assumed. --rate sets another.`);
      const sources = withDistinctTopics(states.map(sensedAs));
      const parts = {
        name: table.name,
        rate: rate ?? DEFAULT_RATE,
        observation: sources,
        action: withActions ? actionEntries(table, sources) : [],
        cameras: [...cameras].map(([name, key]) => ({
          ...{ name, topic: topicFor(key), type: "sensor_msgs/Image" },
          ...(table.depths?.includes(key) && { learn: false }),
        })),
      };
      return draftOf(parts, table.limits !== undefined);
    },

    async *read({ task, actions, frames }) {
      const [observe, act] = arranged(task, actions).map(
        (each, at) => each && picker(each.places, sizeOf(at === 0 ? observation : action)),
      );
      const { unit } = await timeColumn(task);
      const wanted = new Map<string, string>();
      for (const { name } of task.cameras ?? []) {
        const key = cameras.get(name);
        if (key) wanted.set(name, key);
        else warn(`It has no pictures for the task's camera "${name}", so it cannot train a policy that uses them.`);
      }
      for (const key of wanted.values()) await table.checkCamera?.(key);
      for (const [name, key] of cameras)
        if (!wanted.has(name)) leaveOut(`The task has no camera "${name}", so ${key} is left out.`);

      for await (const row of table.rows(frames ? wanted : new Map())) {
        row.time = row.time === undefined || unit === undefined ? undefined : row.time * unit;
        row.observation = observe!(row.observation);
        row.next &&= observe!(row.next);
        row.action &&= act?.(row.action);
        yield row;
      }
    },
  };
}

function picker(places: readonly number[], size: number): (vector: number[]) => number[] {
  const isInOrder = places.length === size && places.every((place, at) => place === at);
  return isInOrder ? (vector) => vector : (vector) => places.map((place) => vector[place]!);
}

/** Keys that differ only in characters which ROS does not allow would share a topic. */
function withDistinctTopics(sources: readonly Sensed[]): Sensed[] {
  return sources.map((source, at) =>
    sources.findIndex(({ topic }) => topic === source.topic) < at
      ? { ...source, topic: `${source.topic}_${at}` }
      : source,
  );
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
      names && parseName(names[at]!).quantity !== "velocity" && quantityIn(key) !== "velocity"
        ? homes.get(names[at]!)
        : undefined;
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
