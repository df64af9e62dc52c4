import { counted } from "../../protocol/numbers.ts";
import { countsOf, type ImportPreview, matchesOf } from "../../protocol/transfer.ts";
import { table } from "./terminal.ts";

const ROWS_SHOWN = 40;
const BARS = "▁▂▃▄▅▆▇█";
const PLOT_WIDTH = 40;

function plotOf(values: readonly number[], min: number, max: number): string {
  const width = Math.min(PLOT_WIDTH, values.length);
  return Array.from({ length: width }, (_, at) => {
    const share = (values[Math.floor((at * values.length) / width)]! - min) / (max - min || 1);
    return BARS[Math.max(0, Math.min(BARS.length - 1, Math.floor(share * BARS.length)))];
  }).join("");
}

function shortTable(header: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  const more = rows.length > ROWS_SHOWN ? `\n... and ${rows.length - ROWS_SHOWN} more` : "";
  return rows.length > 0 ? table([header, ...rows.slice(0, ROWS_SHOWN)]) + more : "";
}

/** Data sets that are matched alike share their rows. */
export function describeMapping(preview: ImportPreview): string {
  return shortTable(
    ["the task's", "value", "comes from", "by"],
    matchesOf(preview).map(({ role, task, data, by }) => [role, task, data, by]),
  );
}

/** Without those that have been `told` already. */
export function describeFindings({ guessed = [], leftOut = [] }: ImportPreview, told: readonly string[] = []): string {
  const section = (title: string, all: readonly string[]): string => {
    const lines = all.filter((line) => !told.includes(line));
    const more = lines.length > ROWS_SHOWN ? [`... and ${lines.length - ROWS_SHOWN} more`] : [];
    return lines.length > 0 ? [title, ...lines.slice(0, ROWS_SHOWN), ...more].join("\n  ") : "";
  };
  return [section("Guessed:", guessed), section("Left out:", leftOut)].filter(Boolean).join("\n\n");
}

export function describePreview(preview: ImportPreview): string {
  const { task, sets, fields, episodes } = preview;
  const { episodes: added, steps, skipped } = countsOf(preview);
  const tidy = (value: number): number => Number(value.toPrecision(4));
  const [first] = episodes;
  return [
    shortTable(
      ["data set", "format", "actions"],
      sets.map(({ name, format, actions }) => [name, format, actions]),
    ),
    shortTable(
      ["holds", "type", "count"],
      sets.flatMap(({ contents }) => contents.map(({ name, type, count }) => [name, type, count ?? "-"])),
    ),
    shortTable(
      ["episode", "from", "starts (s)", "steps", "kind", "outcome", "new"],
      episodes.map(({ name, from, start, steps, kind, outcome, isNew }) => [
        ...[name, from, start.toFixed(1), steps, kind, outcome],
        isNew ? "yes" : "no",
      ]),
    ),
    shortTable(
      ["field", "role", "min", "max", `episode ${first?.name}`],
      fields.map(({ name, role, min, max }, at) => [
        ...[name, role, tidy(min), tidy(max)],
        plotOf(first?.plot?.[at] ?? [], min, max),
      ]),
    ),
    describeMapping(preview),
    describeFindings(preview),
    `An import would add ${counted(added, "episode")}, ${counted(steps, "step")}, as the task "${task.name}" at ${task.rate} Hz.` +
      `${skipped > 0 ? ` The workspace has ${skipped} already.` : ""} Nothing was written.`,
  ]
    .filter(Boolean)
    .join("\n\n");
}
