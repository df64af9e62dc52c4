/** A sweep's results, gathered over its seeds. Nothing here depends on where or how fast the runs were made. */
import { median } from "../../protocol/numbers.ts";
import { textCell } from "../formats/writers/csv.ts";
import type { Result, Run } from "./plan.ts";

export type Finished = { readonly run: Run; readonly result: Result };
export type Contender = { readonly values: Run["values"]; readonly finished: readonly Finished[] };
type Spread = { readonly median: number; readonly least: number; readonly most: number };

const FIGURES = {
  minutesTo95: { title: "Minutes to 95%", format: (value: number): string => value.toFixed(1) },
  successRate: { title: "Unaided success, %", format: (value: number): string => (100 * value).toFixed(0) },
  ticks: { title: "Ticks", format: (value: number): string => value.toFixed(0) },
};
type Figure = keyof typeof FIGURES;
const NAMES = Object.keys(FIGURES) as Figure[];

export type Row = Record<Figure, Spread | null> & {
  readonly values: Run["values"];
  readonly seeds: number[];
  /** How many seeds reached 95% within their budget; null without curves. */
  readonly reached: number | null;
};

export function contendersOf(finished: readonly Finished[]): Contender[] {
  const contenders = new Map<string, { values: Run["values"]; finished: Finished[] }>();
  for (const one of finished) {
    const key = JSON.stringify(one.run.values);
    if (!contenders.has(key)) contenders.set(key, { values: one.run.values, finished: [] });
    contenders.get(key)!.finished.push(one);
  }
  return [...contenders.values()];
}

export function spreadOf(values: readonly number[]): Spread | null {
  const middle = median(values);
  return middle === null ? null : { median: middle, least: Math.min(...values), most: Math.max(...values) };
}

/** Without a curve, the minutes are only the budget. */
function figureOf(result: Result, name: Figure): number | null {
  return name === "minutesTo95" && !result.curve?.length ? null : (result[name] ?? null);
}

export function rowOf({ values, finished }: Contender): Row {
  const spread = (name: Figure): Spread | null =>
    spreadOf(finished.flatMap(({ result }) => figureOf(result, name) ?? []));
  const minutesTo95 = spread("minutesTo95");
  const reached = finished.filter(({ result }) => (result.minutesTo95 ?? 0) < (result.operatorMinutes ?? 0));
  return {
    values,
    seeds: finished.map(({ run }) => run.seed),
    reached: minutesTo95 && reached.length,
    minutesTo95,
    successRate: spread("successRate"),
    ticks: spread("ticks"),
  };
}

/** Medians, with the range over the seeds in brackets. */
export function markdownOf(rows: readonly Row[]): string {
  const figures = NAMES.filter((name) => rows.some((row) => row[name]));
  const hasCurves = figures.includes("minutesTo95");
  const head = [...Object.keys(rows[0]?.values ?? {}), ...figures.map((name) => FIGURES[name].title)];
  head.push(hasCurves ? "Seeds that reached 95%" : "Seeds");
  const body = rows.map((row) => [
    ...Object.values(row.values).map((value) => value.replace(/[|<\\]/g, "\\$&")),
    ...figures.map((name) => describeSpread(row[name], FIGURES[name].format)),
    hasCurves ? `${row.reached ?? "-"} of ${row.seeds.length}` : row.seeds.length,
  ]);
  return [head, head.map(() => "---"), ...body].map((cells) => `| ${cells.join(" | ")} |\n`).join("");
}

export function describeSpread(spread: Spread | null, format: (value: number) => string): string {
  if (!spread) return "-";
  const [middle, least, most] = [format(spread.median), format(spread.least), format(spread.most)];
  return least === most ? middle : `${middle} (${least} to ${most})`;
}

/** One line for each run. */
export function csvOf(finished: readonly Finished[]): string {
  const cell = (text: string): string => (/^-?\d+(\.\d+)?(e-?\d+)?$/.test(text) ? text : textCell(text));
  const lines = finished.map(({ run, result }) => [
    ...Object.values(run.values).map(cell),
    run.seed,
    ...NAMES.map((name) => figureOf(result, name)),
  ]);
  return [[...Object.keys(finished[0]?.run.values ?? {}), "seed", ...NAMES], ...lines]
    .map((line) => `${line.join()}\n`)
    .join("");
}
