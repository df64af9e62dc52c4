/** Numbers as the screens write them. */
import { RUNNER_OPERATOR } from "../../protocol/guard.ts";

export function percent(share: number | null | undefined): string {
  return share === undefined || share === null ? "–" : `${Math.round(100 * share)}%`;
}

/** Three significant digits. */
export function figure(value: number | null | undefined): string {
  if (value === undefined || value === null || !Number.isFinite(value)) return "–";
  const isTiny = value !== 0 && Math.abs(value) < 1e-3;
  return (isTiny ? value.toExponential(1) : String(Number(value.toPrecision(3)))).replace(/^-/, "−");
}

export function duration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** From `start` up to, and not including, `end`. */
export type Span = { readonly start: number; readonly end: number };

export function stepsOf({ start, end }: Span): string {
  return end - start === 1 ? `step ${start}` : `steps ${start}–${end - 1}`;
}

const clock = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export function moment(iso: string): string {
  return Number.isNaN(Date.parse(iso)) ? iso : clock.format(new Date(iso));
}

/** "person", "imported", "runner" or "scripted:NAME". */
export function author(by: string): string {
  if (by === "imported") return "an import";
  if (by === RUNNER_OPERATOR) return "the runner alone";
  return by === "person" ? "a person" : by.replace(/^scripted:(.*)/, "the scripted $1 operator");
}

export function folderName(path: string): string {
  return path.split(/[/\\]/).at(-1)!;
}
