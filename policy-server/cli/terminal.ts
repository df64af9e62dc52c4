/** Results go to standard output; everything else goes to standard error. */
import { createInterface } from "node:readline/promises";
import { SingleBar } from "cli-progress";
import { InputError } from "../../protocol/errors.ts";
import type { Score } from "../deploy/unaided.ts";
import type { JsonFlag } from "./options.ts";

/** Names come from files, and must not be able to steer the terminal. */
const plain = (text: string): string => text.replace(/(?![\n\t])\p{Cc}/gu, "?");

export function print({ json }: JsonFlag, value: unknown, text: string): void {
  console.log(json ? JSON.stringify(value) : plain(text));
}

export function say(message: string): void {
  console.error(plain(message));
}

const warned = new Set<string>();

/** The station and the learner both read the workspace, and may find the same fault. */
export function warn(message: string): void {
  if (!warned.has(message)) say(`warning: ${message}`);
  warned.add(message);
}

export function table(rows: readonly (readonly (string | number)[])[]): string {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, String(row[column]).length), 0),
  );
  return rows
    .map((row) =>
      row
        .map((cell, column) => String(cell).padEnd(widths[column] ?? 0))
        .join("  ")
        .trimEnd(),
    )
    .join("\n");
}

export function percent(rate: number | null | undefined): string {
  return rate === null || rate === undefined ? "-" : `${Math.round(100 * rate)}%`;
}

export function describeScore({ episodes, successRate, interval, ticks }: Score): string {
  if (!interval) return `${episodes} episodes; nothing reported success`;
  const speed = ticks === null ? "" : `, in ${ticks.toFixed(1)} ticks`;
  return `${percent(successRate)} of ${episodes} episodes (95% interval ${percent(interval[0])} to ${percent(interval[1])})${speed}`;
}

export type Report = (fraction: number, note?: string) => void;

/** Shows a bar from the first report on; in a log, a line every ten seconds. */
export async function withProgress<T>(label: string, work: (report: Report) => Promise<T>): Promise<T> {
  const format = `${label} [{bar}] {percentage}%, {eta_formatted} left {note}`;
  const bar = new SingleBar({
    format,
    barsize: 30,
    etaBuffer: 500,
    noTTYOutput: true,
    notTTYSchedule: 10_000,
    linewrap: true,
    gracefulExit: false,
  });
  try {
    return await work((fraction, note = "") => {
      if (!bar.isActive) bar.start(1000, 0, { note });
      bar.update(1000 * fraction, { note });
    });
  } finally {
    bar.stop();
  }
}

/** Aborts on Ctrl-C, on a request to terminate, or when the parent that started us with a channel has gone. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const event of ["SIGINT", "SIGTERM", "SIGHUP", "disconnect"]) process.on(event, () => controller.abort());
  return controller.signal;
}

export function untilAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())));
}

/** Undefined if standard input ends, or Ctrl-C is pressed, first. */
export async function ask(question: string): Promise<string | undefined> {
  const lines = createInterface({ input: process.stdin, output: process.stderr });
  try {
    const closed = new Promise<undefined>((resolve) => lines.once("close", () => resolve(undefined)));
    return await Promise.race([lines.question(question).catch(() => undefined), closed]);
  } finally {
    lines.close();
  }
}

export async function confirmMotion(url: string, how = ""): Promise<void> {
  const advice = "Reins is not a safety controller: keep the hardware stop within reach.";
  const answer = process.stdin.isTTY
    ? await ask(`This will move the robot at ${url}. ${[how, advice].join(" ").trim()} Go on? [y/N] `)
    : undefined;
  if (!/^y(es)?$/i.test(answer?.trim() ?? "")) {
    throw new InputError(
      `Nothing was moved: driving the robot at ${url} needs your confirmation. Answer yes at a terminal, or pass --yes.`,
    );
  }
}
