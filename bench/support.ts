import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";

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

/** Starts the built command line and resolves to its JSON answer. `serve` and `sim` go on running until stopped. */
export async function reins<Answer>(...args: (string | number)[]): Promise<Answer & { stop(): Promise<unknown> }> {
  const child = spawn(process.execPath, [cli, ...args.map(String), "--json"], { stdio: ["ignore", "pipe", "pipe"] });
  children.add(child);
  let stderr = "";
  child.stderr.on("data", (data: Buffer) => (stderr += data.toString()));
  const closed = once(child, "close");
  const [line] = (await Promise.race([once(createInterface({ input: child.stdout }), "line"), closed])) as unknown[];
  if (typeof line !== "string") throw new Error(`reins ${args.join(" ")} failed:\n${stderr}`);
  if (args[0] !== "serve" && args[0] !== "sim") await closed;
  const stop = (): Promise<unknown> => (child.kill(), closed);
  return Object.assign(JSON.parse(line) as Answer & object, { stop });
}

export function printTable(head: readonly string[], rows: readonly (readonly (string | number)[])[]): void {
  console.log([head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n"));
}

export function percent(rate: number | null): string {
  return rate === null ? "-" : `${Math.round(100 * rate)}%`;
}
