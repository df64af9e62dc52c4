import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { describeSpread, spreadOf } from "../../policy-server/sweep/summary.ts";

const cli = createRequire(import.meta.url).resolve("#cli");
const children = new Set<ChildProcess>();
const scratchRoot = mkdtempSync(join(tmpdir(), "reins-bench-"));

process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
  rmSync(scratchRoot, { recursive: true, force: true, maxRetries: 5 });
});

/** A new folder, removed when the benchmark ends. */
export function scratch(): string {
  return mkdtempSync(join(scratchRoot, "run-"));
}

/** Starts the built command line and resolves to its JSON answer. `serve`, `sim` and `learner` go on running until stopped. */
export async function reins<Answer>(...args: (string | number)[]): Promise<Answer & { stop(): Promise<unknown> }> {
  const child = spawn(process.execPath, [cli, ...args.map(String), "--json"], { stdio: ["ignore", "pipe", "pipe"] });
  children.add(child);
  let stderr = "";
  child.stderr.on("data", (data: Buffer) => (stderr += data.toString()));
  const closed = once(child, "close");
  const [line] = (await Promise.race([once(createInterface({ input: child.stdout }), "line"), closed])) as unknown[];
  if (typeof line !== "string") throw new Error(`reins ${args.join(" ")} failed:\n${stderr}`);
  if (!["serve", "sim", "learner"].includes(String(args[0]))) await closed;
  const stop = (): Promise<unknown> => (child.kill(), closed);
  return Object.assign(JSON.parse(line) as Answer & object, { stop });
}

export function printTable(head: readonly string[], rows: readonly (readonly (string | number)[])[]): void {
  console.log([head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n"));
}

/** The median, with the range in brackets. */
export function spread(values: readonly number[], digits: number): string {
  return describeSpread(spreadOf(values), (value) => value.toFixed(digits));
}

/** What `make` gave when `file` was last missing, so that a long benchmark goes on where it was. */
export async function kept<T>(file: string, make: () => Promise<T>): Promise<T> {
  if (!existsSync(file)) {
    const text = JSON.stringify(await make());
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
    console.error(`${file}: ${text}`);
  }
  return JSON.parse(readFileSync(file, "utf8")) as T;
}

export function percent(rate: number | null): string {
  return rate === null ? "-" : `${Math.round(100 * rate)}%`;
}

/** `work` on each item, two at a time, with the results in order. */
export async function inPairs<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  let next = 0;
  const worker = async (): Promise<void> => {
    for (let at = next++; at < items.length; at = next++) results[at] = await work(items[at]!);
  };
  await Promise.all([worker(), worker()]);
  return results;
}

export function requireKnown(contenders: readonly string[], known: readonly string[]): void {
  const unknown = contenders.find((name) => !known.includes(name));
  if (unknown) throw new Error(`There is no "${unknown}". The contenders are ${known.join(", ")}.`);
}
