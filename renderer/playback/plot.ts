/** Series as SVG paths, where x counts steps and y runs from 0 at the top to 1 at the bottom. */
import type { Span } from "../shell/words.ts";

export type Values = readonly (number | null | undefined)[];
export type Range = { readonly min: number; readonly max: number };

/** More than a screen is wide. */
const MOST_COLUMNS = 2000;

const isKnown = (value: Values[number]): value is number => typeof value === "number" && Number.isFinite(value);

/** Never empty, so that a flat series lies in the middle. */
export function rangeOf(...series: Values[]): Range {
  let [min, max] = [Infinity, -Infinity];
  for (const value of series.flat()) if (isKnown(value)) [min, max] = [Math.min(min, value), Math.max(max, value)];
  if (min > max) return { min: 0, max: 1 };
  return min === max ? { min: min - 1, max: max + 1 } : { min, max };
}

export function heightOf(value: number, { min, max }: Range): number {
  return Number(Math.min(1, Math.max(0, (max - value) / (max - min))).toFixed(3));
}

/** A level for each step, with a gap where there is no value. A long series is thinned but keeps its peaks. */
export function stairs(values: Values, range: Range): string {
  const stride = Math.ceil(values.length / MOST_COLUMNS);
  let path = "";
  let isDrawing = false;
  for (let start = 0; start < values.length; start += stride) {
    const known = values.slice(start, start + stride).filter(isKnown);
    const levels = stride === 1 || known.length === 0 ? known : [Math.min(...known), Math.max(...known)];
    levels.forEach(
      (level, index) => (path += `${isDrawing || index > 0 ? "V" : `M${start} `}${heightOf(level, range)}`),
    );
    isDrawing = levels.length > 0;
    if (isDrawing) path += `H${Math.min(values.length, start + stride)}`;
  }
  return path;
}

/** The stretches over which a value stays the same, leaving out null. */
export function runsOf<Value>(values: readonly (Value | null)[]): (Span & { readonly value: Value })[] {
  const runs: { start: number; end: number; value: Value }[] = [];
  values.forEach((value, index) => {
    const last = runs.at(-1);
    if (last?.end === index && last.value === value) last.end++;
    else if (value !== null) runs.push({ start: index, end: index + 1, value });
  });
  return runs;
}
