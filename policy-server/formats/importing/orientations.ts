/** Finds the observed values that can jump while the robot does not: angles that wrap, and quaternions that change sign. */
import { dot } from "../../../protocol/rotations.ts";
import { listed, type Reporter } from "../findings.ts";
import type { Rows } from "../source.ts";
import { isAngleName } from "../value-names.ts";

const TURNS = [2 * Math.PI, 360];
/** Of a turn. An angle may pass its seam by a rounding. */
const OVERSHOOT = 0.002;
const LENGTH_TOLERANCE = 0.01;
/** Between q and -q, the largest part changes by about 1 or more. An angle that wraps changes by more still. */
export const LEAST_JUMP = 0.8;

/** `turns` is by column. */
export type Orientations = {
  readonly turns: ReadonlyMap<number, number>;
  readonly quaternions: readonly (readonly number[])[];
};

/** `to`, in the form that is nearest to `from`. */
export function nearestTo(
  from: readonly number[],
  to: readonly number[],
  { turns, quaternions }: Orientations,
): number[] {
  const near = [...to];
  for (const [at, turn] of turns) near[at]! -= turn * Math.round((to[at]! - from[at]!) / turn);
  for (const parts of quaternions) {
    const [a, b] = [from, to].map((values) => parts.map((at) => values[at]!)) as [number[], number[]];
    if (dot(a, b) < 0) for (const at of parts) near[at] = -to[at]!;
  }
  return near;
}

/** Whether one column is an angle with a turn of this size. */
class AngleTest {
  readonly turn: number;
  #min = Infinity;
  #max = -Infinity;
  /** The largest step that does not cross the seam, and the largest that does, taken the short way round. */
  #plain = 0;
  #across = -1;

  constructor(turn: number) {
    this.turn = turn;
  }

  add(value: number, before = value): void {
    [this.#min, this.#max] = [Math.min(this.#min, value), Math.max(this.#max, value)];
    const step = Math.abs(value - before);
    if (step > this.turn / 2) this.#across = Math.max(this.#across, Math.abs(this.turn - step));
    else this.#plain = Math.max(this.#plain, step);
  }

  /** With no name to go by, it must move across the seam as it does elsewhere. */
  passes(isNamed: boolean): boolean {
    const [low, high] = [this.#min / this.turn, this.#max / this.turn];
    const fits = [-0.5, 0].some((start) => low >= start - OVERSHOOT && high <= start + 1 + OVERSHOOT);
    return fits && this.#across >= 0 && (isNamed || this.#across <= Math.min(3 * this.#plain, this.turn / 4));
  }
}

/** Four that are named as the parts of one thing, wherever they stand, and then any four in a row. */
function quaternionCandidates(names: readonly string[]): number[][] {
  const groups = new Map<string, number[]>();
  names.forEach((name, at) => {
    const whole = name.replace(/(?<=[._[]q?)[xyzw](?=\]?$)/i, "");
    if (whole !== name) groups.set(whole, [...(groups.get(whole) ?? []), at]);
  });
  const inARow = names.slice(3).map((_, at) => [at, at + 1, at + 2, at + 3]);
  return [...[...groups.values()].filter(({ length }) => length === 4), ...inARow];
}

export async function findOrientations(
  rows: Rows,
  names: readonly string[],
  { guess }: Reporter,
): Promise<Orientations> {
  const angles = names.map(() => TURNS.map((turn) => new AngleTest(turn)));
  let candidates = quaternionCandidates(names).map((parts) => ({ parts, error: 0, flips: false }));
  let before: { episode: string; values: number[] } | undefined;
  const add = (episode: string, values: number[]): void => {
    const earlier = before?.episode === episode ? before.values : values;
    angles.forEach((tests, at) => tests.forEach((test) => test.add(values[at]!, earlier[at])));
    candidates = candidates.filter((candidate) => {
      const [a, b] = [earlier, values].map((all) => candidate.parts.map((at) => all[at]!)) as [number[], number[]];
      candidate.flips ||= dot(a, b) < -0.5;
      return (candidate.error = Math.max(candidate.error, Math.abs(Math.hypot(...b) - 1))) < LENGTH_TOLERANCE;
    });
    before = { episode, values };
  };
  let last: { episode: string; next?: number[] } | undefined;
  for await (const row of rows) {
    if (last?.next && last.episode !== row.episode) add(last.episode, last.next);
    add(row.episode, row.observation);
    last = row;
  }
  if (last?.next) add(last.episode, last.next);

  const quaternions: number[][] = [];
  // A value near 0 beside a quaternion makes a second candidate, which fits less well.
  for (const { parts } of candidates.filter(({ flips }) => flips).sort((a, b) => a.error - b.error))
    if (!quaternions.flat().some((at) => parts.includes(at))) quaternions.push(parts);
  const turns = new Map<number, number>();
  angles.forEach((tests, at) => {
    const turn = tests.find((test) => test.passes(isAngleName(names[at]!)))?.turn;
    if (turn) turns.set(at, turn);
  });
  if (turns.size > 0)
    guess(
      `${listed([...turns.keys()].map((at) => names[at]!))} wraps around like an angle, so its motion is taken the short way round.`,
    );
  for (const parts of quaternions)
    guess(`${listed(parts.map((at) => names[at]!))} are a quaternion that changes its sign, which is no motion.`);
  return { turns, quaternions };
}
