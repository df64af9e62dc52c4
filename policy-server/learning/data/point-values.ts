/** Which observed values say where the task's points are: their coordinates, and copies such as the last tick's or an offset. */
import { Matrix } from "ml-matrix";
import { pointsOf } from "../../../protocol/points.ts";
import type { Dataset } from "./dataset.ts";
import { leastSquares } from "./least-squares.ts";
import { spreadRows } from "./sampling.ts";

/** The coordinates leave less than this share of a copy's variance unexplained. */
const COPY = 0.02;

/** By the index of each coordinate, how much every observed value changes with it. Empty with fewer than two points. */
export function coordinateEffects(data: Dataset): Map<number, number[]> {
  const points = pointsOf(data.task);
  if (points.length < 2 || data.steps === 0) return new Map();
  const [coordinates, { width }] = [[...new Set(points.flat())], data.column("observation")];
  const observed = new Matrix(Array.from(spreadRows(data.steps), (row) => data.rawObservation(row).slice(0, width)));
  observed.center("column");
  const { slopes, total, unexplained } = leastSquares(observed.subMatrixColumn(coordinates), observed);
  const effectOn = (value: number, which: number): number => {
    if (coordinates.includes(value)) return Number(value === coordinates[which]);
    return unexplained[value]! < COPY * total[value]! ? slopes.get(which, value) : 0;
  };
  return new Map(coordinates.map((index, which) => [index, total.map((_, value) => effectOn(value, which))]));
}

/** For each observed value, whether it is a coordinate or a copy. A heading or a gripper's opening is neither. */
export function absoluteValues(data: Dataset): boolean[] {
  const effects = [...coordinateEffects(data).values()];
  return Array.from({ length: data.column("observation").width }, (_, at) => effects.some((on) => on[at] !== 0));
}
