/** Episodes that are kept as arrays with one row a step, as HDF5 and NumPy files do. */
import type { EndReason } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Content } from "../../../protocol/transfer.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { readImage } from "../../vision/images.ts";
import { type Context, listContents, type Row } from "../source.ts";
import { type Field, observed, type Table } from "../tabular.ts";

const VALUES_AT_ONCE = 1 << 16;

export type Values = ArrayLike<number | bigint | boolean>;

export type Stored = {
  readonly key: string;
  readonly shape: readonly number[];
  readonly isBytes: boolean;
  /** Rows `start` up to `end`, flattened. */
  read(start: number, end: number): Values;
};

export const widthOf = ({ shape }: Stored): number => shape.slice(1).reduce((size, length) => size * length, 1);
export const fieldOf = (array: Stored): Field => ({ key: array.key, size: widthOf(array) });

export function contentOf({ key, shape }: Stored, count = shape[0] ?? null): Content {
  return { name: key, type: shape.length > 1 ? `${shape.slice(1).join(" by ")} values` : "1 value", count };
}

export function isPictures({ shape, isBytes }: Stored): boolean {
  return isBytes && shape.length === 4 && [1, 3, 4].includes(shape[3]!);
}

/** Gives one row at a time, and reads a block whenever the row is not in the last one. */
export function rowReader(array: Stored): (row: number) => number[] {
  const width = widthOf(array);
  requireWithin("components", width, `A row of ${array.key}, with ${width} values,`);
  let block = { start: 0, end: 0, values: [] as Values };
  return (row) => {
    if (row < block.start || row >= block.end) {
      const end = Math.min(array.shape[0]!, row + Math.ceil(VALUES_AT_ONCE / width));
      block = { start: row, end, values: array.read(row, end) };
    }
    const values = new Array<number>(width);
    for (let at = 0; at < width; at++) values[at] = Number(block.values[(row - block.start) * width + at]);
    return values;
  };
}

/** One episode's arrays, or those of many end to end. Only `observation` and `cameras` may have one row more. */
export type Arrays = {
  readonly observation: readonly Stored[];
  readonly action: readonly Stored[];
  readonly next?: readonly Stored[];
  /** By the name to give their frames. */
  readonly cameras?: ReadonlyMap<string, Stored>;
  readonly reward?: Stored;
  readonly time?: Stored;
  /** 1 or 0, and below 0 where it is not known. */
  readonly human?: Stored;
  /** 1 for good, -1 for bad and 0 for neither. */
  readonly mark?: Stored;
  /** Where true, the episode ends there for this reason. The first that is true counts. */
  readonly ends?: readonly (readonly [EndReason, Stored | undefined])[];
};

export async function* rowsOf(episode: string, arrays: Arrays): AsyncGenerator<Row> {
  const { observation, action, next = [], cameras = new Map<string, Stored>(), reward, time, human, mark } = arrays;
  const ends = (arrays.ends ?? []).flatMap(([reason, flags]) => (flags ? [{ reason, flags }] : []));
  const steps = (action[0] ?? reward ?? observation[0])?.shape[0] ?? 0;
  const longer = [...observation, ...cameras.values()];
  const exact = [...action, ...next, reward, time, human, mark, ...ends.map(({ flags }) => flags)];
  for (const array of [...longer, ...exact].filter((each) => each !== undefined)) {
    if (array.shape[0] !== steps && !(array.shape[0] === steps + 1 && longer.includes(array)))
      throw new InputError(`In ${episode}, ${array.key} has ${array.shape[0]} rows where ${steps} are expected.`);
  }
  const joined = (parts: readonly Stored[]): ((row: number) => number[]) => {
    const readers = parts.map(rowReader);
    return readers.length === 1 ? readers[0]! : (row) => readers.flatMap((read) => read(row));
  };
  const single = (array: Stored | undefined): ((row: number) => number | undefined) => {
    const read = array && rowReader(array);
    return (row) => read?.(row)[0];
  };
  const [observe, act, observeNext] = [joined(observation), joined(action), joined(next)];
  const [rewardAt, timeAt, humanAt, markAt] = [single(reward), single(time), single(human), single(mark)];
  const endings = ends.map(({ reason, flags }) => ({ reason, isAt: single(flags) }));
  const hasLast = observation.every(({ shape }) => shape[0] === steps + 1);

  for (let step = 0; step < steps; step++) {
    const frames: Record<string, Frame> = {};
    for (const [name, pictures] of cameras) frames[name] = await frameOf(pictures, step);
    const [who, marked] = [humanAt(step) ?? -1, markAt(step) ?? 0];
    yield {
      episode,
      time: timeAt(step),
      observation: observe(step),
      action: action.length > 0 ? act(step) : undefined,
      next: next.length > 0 ? observeNext(step) : hasLast && step === steps - 1 ? observe(steps) : undefined,
      reward: rewardAt(step),
      driver: who < 0 ? undefined : who > 0 ? "human" : "policy",
      mark: marked === 0 ? undefined : marked > 0 ? "good" : "bad",
      outcome: endings.find(({ isAt }) => isAt(step))?.reason,
      frames,
    };
  }
}

/** A row is pixels, or the bytes of a JPEG file. */
async function frameOf(pictures: Stored, step: number): Promise<Frame> {
  requireWithin("messageBytes", widthOf(pictures), `A picture of ${pictures.key}`);
  const [, height, width, channels] = pictures.shape;
  const data = pictures.read(step, step + 1);
  const encoding = channels === 1 ? "mono8" : channels === 3 ? "rgb8" : "rgba8";
  return (await readImage(channels ? { width, height, encoding, data } : { format: "", data })).frame;
}

/** Arrays by the names that D4RL gives them, or their usual other spellings. */
export function namedArrays(format: string, name: string, all: readonly Stored[], context: Context): Table {
  const find = (pattern: RegExp): Stored | undefined => all.find(({ key }) => pattern.test(key.toLowerCase()));
  const some = (pattern: RegExp): Stored[] => [find(pattern) ?? []].flat();
  const contents = all.map((array) => contentOf(array));
  const usual = all.length === 1 ? all : some(/^(obs|observations?|states?)$/);
  const keys = observed(all.map(fieldOf), usual.map(fieldOf), context).map(({ key }) => key);
  const observation = keys.map((key) => all.find((array) => array.key === key)!);
  if (observation.length === 0)
    throw new InputError(`It has no array named observations. Name one with --observe. ${listContents(contents)}`);
  const arrays: Arrays = {
    observation,
    action: some(/^(acts?|actions?)$/),
    next: context.options.observe ? [] : some(/^next_(obs|observations?|states?)$/),
    reward: find(/^(rews?|rewards?)$/),
    time: find(/^(times?|timestamps?)$/),
    human: find(/^(human|interventions?)$/),
    ends: [
      ["terminated", find(/^(terminals?|terminations?)$/)],
      ["timeout", find(/^(timeouts?|truncations?)$/)],
      ["unknown", find(/^dones?$/)],
    ],
  };
  const [label, starts] = [find(/^episodes?(_index|_ids?)?$/), find(/^episode_starts?$/)];
  const isStacked =
    observation.every(({ shape }) => shape.length === 3) &&
    !label &&
    !starts &&
    (arrays.action[0]?.shape.length ?? 3) === 3;
  const shown = (array: Stored): Field => fieldOf(isStacked ? layerOf(array, 0) : array);
  return {
    format,
    name,
    contents,
    observation: observation.map(shown),
    action: arrays.action.map(shown),
    rows: () => (isStacked ? stackedRows(arrays) : runningRows(arrays, label, starts)),
  };
}

/** Episodes end to end, told apart by a label, by where they start, or by where they end. */
async function* runningRows(arrays: Arrays, label?: Stored, starts?: Stored): AsyncGenerator<Row> {
  const [labelAt, startAt] = [label && rowReader(label), starts && rowReader(starts)];
  let [count, step] = [0, 0];
  for await (const row of rowsOf("the file", arrays)) {
    if (step > 0 && startAt?.(step)[0]) count++;
    row.episode = String(labelAt?.(step)[0] ?? count);
    if (row.outcome && !starts) count++;
    step++;
    yield row;
  }
}

/** The first dimension counts episodes. */
async function* stackedRows(arrays: Arrays): AsyncGenerator<Row> {
  const count = arrays.observation[0]!.shape[0]!;
  requireWithin("episodes", count, `Its ${count} episodes`);
  for (let index = 0; index < count; index++) {
    const all = (parts: readonly Stored[] = []): Stored[] => parts.map((array) => layerOf(array, index));
    const one = (array: Stored | undefined): Stored | undefined => array && layerOf(array, index);
    yield* rowsOf(String(index), {
      ...{ observation: all(arrays.observation), action: all(arrays.action), next: all(arrays.next) },
      ...{ reward: one(arrays.reward), time: one(arrays.time), human: one(arrays.human) },
      ends: arrays.ends?.map(([reason, flags]) => [reason, one(flags)]),
    });
  }
}

function layerOf(array: Stored, index: number): Stored {
  requireWithin("blockBytes", 8 * widthOf(array), `One episode of ${array.key}`);
  let values: Values | undefined;
  const layer: Stored = {
    ...array,
    shape: array.shape.slice(1),
    read(start, end) {
      const [all, width] = [(values ??= array.read(index, index + 1)), widthOf(layer)];
      return Array.from({ length: (end - start) * width }, (_, at) => all[start * width + at]!);
    },
  };
  return layer;
}
