/** A table's rate, from its column of times. */
import { quantile } from "../../protocol/numbers.ts";
import type { Reporter } from "./findings.ts";
import type { Rows } from "./source.ts";

const INTERVALS_SAMPLED = 200;
/** A rate may differ from the task's by this share, and each row is still one tick. */
const RATE_TOLERANCE = 0.1;
/** No robot is commanded less often, so a longer interval is in a smaller unit. */
const LONGEST_INTERVAL_S = 4;
const UNITS = [
  ["milliseconds", 1e-3],
  ["microseconds", 1e-6],
  ["nanoseconds", 1e-9],
] as const;

export const isSameRate = (a: number, b: number): boolean => Math.abs(a / b - 1) <= RATE_TOLERANCE;

/** `unit` is the column's, in seconds. Without one, the column cannot time the rows. */
export type TimeColumn = { readonly rate?: number; readonly unit?: number };

export async function sampleIntervals(rows: Rows): Promise<number[]> {
  const intervals: number[] = [];
  let before: { episode: string; time: number } | undefined;
  for await (const { episode, time } of rows) {
    if (time === undefined || intervals.length === INTERVALS_SAMPLED) break;
    if (before?.episode === episode && time >= before.time) intervals.push(time - before.time);
    before = { episode, time };
  }
  return intervals;
}

/** `expected` is the rate that the format, the user or the task gives. */
export function timeColumnOf(
  intervals: readonly number[],
  expected: number | undefined,
  { guess }: Reporter,
): TimeColumn {
  const steps = intervals.filter((interval) => interval > 0);
  if (intervals.length === 0) return { unit: 1 };
  if (steps.length < 0.6 * intervals.length) {
    guess("Many of its rows share one time, so the times are not used, and the rows are taken as evenly spaced.");
    return {};
  }
  const usual = quantile(steps, 0.5);
  const rateIn = (unit: number): number => Number((1 / (usual * unit)).toPrecision(3));
  if (expected === undefined ? usual <= LONGEST_INTERVAL_S : isSameRate(rateIn(1), expected))
    return { rate: rateIn(1), unit: 1 };
  if (steps.every((interval) => interval === 1)) {
    guess("Its time goes up by 1 in each row, and is taken to count steps.");
    return {};
  }
  const [name, unit = 1] =
    (usual > LONGEST_INTERVAL_S && UNITS.find(([, each]) => usual * each <= LONGEST_INTERVAL_S / 2)) || [];
  if (name) guess(`Its time goes up by ${Number(usual.toPrecision(3))} in a row, and is taken to be in ${name}.`);
  return { rate: rateIn(unit), unit };
}
