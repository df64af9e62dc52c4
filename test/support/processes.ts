import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";

const cli = createRequire(import.meta.url).resolve("#cli");

/** A new folder, removed when the test ends. */
export function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), "reins-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export function launch(command: string, args: readonly (string | number)[]) {
  const child = spawn(command, args.map(String), { stdio: ["ignore", "pipe", "pipe"] });
  const output = { stdout: "", stderr: "" };
  child.stdout.on("data", (data) => (output.stdout += data));
  child.stderr.on("data", (data) => (output.stderr += data));
  return { child, output, result: once(child, "close").then(([code]) => ({ code: code as number, ...output })) };
}

export const launchReins = (...args: (string | number)[]) => launch(process.execPath, [cli, ...args]);

/** Runs the built command line to its end. */
export const reins = (...args: (string | number)[]) => launchReins(...args).result;

/** Runs a command that must succeed, and parses its whole standard output. */
export async function reinsJson(...args: (string | number)[]) {
  const { code, stdout, stderr } = await reins(...args, "--json");
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Runs a command that must be refused, in one line. */
export async function expectRefusal(args: (string | number)[], message: RegExp) {
  const { code, stdout, stderr } = await reins(...args, "--json");
  expect({ code, stdout }).toEqual({ code: 2, stdout: "" });
  expect(stderr).toMatch(message);
  expect(stderr.trim().split("\n")).toHaveLength(1);
}

/** Runs a program that must succeed, and parses the last line that it prints. */
export async function runForJson(command: string, ...args: (string | number)[]) {
  const { code, stdout, stderr } = await launch(command, args).result;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout.trimEnd().split("\n").at(-1)!);
}

export async function stop(child: ChildProcess, signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, "exit");
}

/** Starts `serve` or `sim`, and waits for its address. It is stopped when the test ends. */
export async function startReins(...args: (string | number)[]) {
  const { child, output, result } = launchReins(...args, "--json");
  onTestFinished(() => stop(child));
  const line = await Promise.race([once(createInterface({ input: child.stdout }), "line"), result]);
  if (!Array.isArray(line)) throw new Error(`reins ${args[0]} ended at once: ${output.stderr}`);
  return { child, output, url: JSON.parse(line[0]).url as string };
}
