/** Episodes that are kept as arrays with one row a step, as HDF5 and NumPy files do. */
import type { EndReason } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Content } from "../../../protocol/transfer.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { readImage } from "../../vision/images.ts";
import { listed, type Reporter } from "../findings.ts";
import type { Field } from "../matching.ts";
import type { Row } from "../source.ts";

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

/** Whether two observations differ by more than a conversion to 32 bits explains. */
export const differ = (a: readonly number[], b: readonly number[]): boolean =>
  a.some((value, at) => Math.abs(value - b[at]!) > 1e-5 * Math.max(1, Math.abs(value)));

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
  /** It counts on an episode's last row. */
  readonly success?: Stored;
  /** Where true, the episode ends there for this reason. The first that is true counts. */
  readonly ends?: readonly (readonly [EndReason, Stored | undefined])[];
};

export const arraysOf = ({
  observation,
  action,
  next = [],
  reward,
  time,
  human,
  mark,
  success,
  ends = [],
}: Arrays): Stored[] =>
  [...observation, ...action, ...next, reward, time, human, mark, success, ...ends.map(([, flags]) => flags)].filter(
    (each) => each !== undefined,
  );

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

/** Lists the arrays that are not used. One that an operator would miss is a warning. */
export function reportUnused(
  unused: readonly Stored[],
  isMissed: (array: Stored) => boolean,
  { leaveOut }: Reporter,
): void {
  for (const array of unused.filter(isMissed))
    leaveOut(`${array.key}, with ${contentOf(array).type} in a row, is left out.`);
  const others = unused.filter((array) => !isMissed(array)).map(({ key }) => key);
  if (others.length > 0) leaveOut(`These arrays are not used: ${listed(others)}.`, "routine");
}

/** A row is pixels, or the bytes of a JPEG file. */
async function frameOf(pictures: Stored, step: number): Promise<Frame> {
  requireWithin("messageBytes", widthOf(pictures), `A picture of ${pictures.key}`);
  const [, height, width, channels] = pictures.shape;
  const data = pictures.read(step, step + 1);
  const encoding = channels === 1 ? "mono8" : channels === 3 ? "rgb8" : "rgba8";
  return (await readImage(channels ? { width, height, encoding, data } : { format: "", data })).frame;
}
