/** Finds the observed values that jump where the thing itself turns smoothly. Names may carry no meaning, so the data decides. */
import { pointsOf, quaternionsOf } from "../../../protocol/points.ts";
import type { Dataset } from "./dataset.ts";

const TURNS = [2 * Math.PI, 360];
/** A wrap is a jump of a whole turn, less the share of one that a tick may really cover. */
const MOST_TURN_PER_TICK = 0.15;
const SLACK = 0.01;
/** The product of a quaternion with the next is below this where its sign flips. */
const FLIPPED = -0.9;

export type Rotations = {
  /** By index, the whole turn of each value that wraps. */
  readonly angles: ReadonlyMap<number, number>;
  readonly quaternions: readonly (readonly number[])[];
};

export function findRotations(data: Dataset): Rotations {
  const { values, stride, start, width } = data.column("observation");
  const at = (row: number, index: number): number => values[row * stride + start + index]!;
  const firsts = new Set(data.spans.map((span) => span.start));
  const laterRows = Array.from({ length: data.steps }, (_, row) => row).filter((row) => !firsts.has(row));

  const quaternions = quaternionsOf(data.task);
  const taken = new Set([...quaternions, ...pointsOf(data.task)].flat());
  for (let first = 0; first + 4 <= width; first++) {
    const four = [first, first + 1, first + 2, first + 3];
    const dot = (a: number, b: number): number => four.reduce((sum, index) => sum + at(a, index) * at(b, index), 0);
    if (four.some((index) => taken.has(index))) continue;
    // A sine and a cosine beside two zeros have length 1 too, and there the sign matters. So it must be seen to flip.
    const isUnit = laterRows.every((row) => Math.abs(dot(row, row) - 1) < 2 * SLACK);
    if (!isUnit || !laterRows.some((row) => dot(row, row - 1) < FLIPPED)) continue;
    quaternions.push(four);
    for (const index of four) taken.add(index);
  }

  const angles = new Map<number, number>();
  for (let index = 0; index < width; index++) {
    let [least, most, longestJump] = [Infinity, -Infinity, 0];
    for (const row of laterRows) {
      [least, most] = [Math.min(least, at(row, index)), Math.max(most, at(row, index))];
      longestJump = Math.max(longestJump, Math.abs(at(row, index) - at(row - 1, index)));
    }
    const turn = TURNS.find(
      (whole) => most - least <= whole * (1 + SLACK) && longestJump >= whole * (1 - MOST_TURN_PER_TICK),
    );
    if (turn && !taken.has(index)) angles.set(index, turn);
  }
  return { angles, quaternions };
}
