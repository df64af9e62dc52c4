/** Results go to standard output; everything else goes to standard error. */
import { SingleBar } from "cli-progress";
import type { Score } from "../deploy/unaided.ts";
import { within } from "../robot/waiting.ts";
import type { JsonFlag } from "./options.ts";

/** Names come from files, and must not be able to steer the terminal. */
const plain = (text: string): string => text.replace(/(?![\n\t])\p{Cc}/gu, "?");

const FLUSH_TIMEOUT_MS = 1000;

/**
 * Node writes to a terminal synchronously, so Ctrl-S or a stalled SSH session would freeze the control loop. It has no
 * public switch for that, and a child process that shares the stream may switch it back.
 */
function unblock(stream: NodeJS.WriteStream): void {
  const { _handle: handle } = stream as { _handle?: { setBlocking?(isBlocking: boolean): void } };
  if (process.platform !== "win32") handle?.setBlocking?.(false);
}

/** Resolves when standard error has been written out, or has proved to be stalled. */
export async function flushErrors(): Promise<void> {
  await within(FLUSH_TIMEOUT_MS, new Promise((resolve) => process.stderr.write("", resolve)));
}

export function print({ json }: JsonFlag, value: unknown, text: string): void {
  unblock(process.stdout);
  console.log(json ? JSON.stringify(value) : plain(text));
}

export function say(message: string): void {
  unblock(process.stderr);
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
      unblock(process.stderr);
      if (!bar.isActive) bar.start(1000, 0, { note });
      bar.update(1000 * fraction, { note });
    });
  } finally {
    bar.stop();
  }
}

/** Ctrl-C, a request to terminate, or the end of the terminal or of the parent that started us with a channel. */
export const INTERRUPTIONS = ["SIGINT", "SIGTERM", "SIGHUP", "disconnect"] as const;

/** Aborts on any of those. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  for (const event of INTERRUPTIONS) process.on(event, () => controller.abort());
  return controller.signal;
}

export function untilAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => (signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())));
}
