/** Carries out one run of a sweep, here. A Slurm task and a local process both end up in `perform`. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:fs";
import { appendFile, cp, link, mkdir, open, rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { basename, join } from "node:path";
import { text } from "node:stream/consumers";
import { messageOf } from "../../protocol/errors.ts";
import { IMPORTED } from "../../protocol/policy.ts";
import { listFolder } from "../workspace/files.ts";
import { Workspace } from "../workspace/workspace.ts";
import { type Plan, type Result, resultSchema, type Run, type SweepFolder } from "./plan.ts";

/** What training does not read. */
const LEFT_BEHIND = [
  "episodes",
  "policies",
  "runs",
  "exports",
  "trials",
  "evaluations.jsonl",
  "estimates.jsonl",
  "kept.jsonl",
  "station.json",
];

export const cliPath = (): string => createRequire(import.meta.url).resolve("#cli");

/** Resolves to whether there is a result. If not, the run's log says why. */
export async function perform(sweep: SweepFolder, plan: Plan, run: Run, signal: AbortSignal): Promise<boolean> {
  const folder = sweep.folderOf(run);
  const workspace = join(folder, "workspace");
  // A run that went on from where it was cut off would differ from a whole one.
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  const reins = (...args: string[]): Promise<Result> =>
    answerOf([...args, `--workspace=${workspace}`, `--seed=${run.seed}`], plan.directory, sweep.logOf(run), signal);
  try {
    if (plan.logs) await copyLogs(plan.logs, workspace);
    const answer = await reins(...plan.command, ...run.flags);
    await sweep.writeResult(run, { ...answer, ...(plan.scored && (await reins("evaluate"))) });
    return true;
  } catch (error) {
    await appendFile(sweep.logOf(run), `${messageOf(error)}\n`);
    return false;
  }
}

export async function performAll(
  indices: readonly number[],
  jobs: number,
  work: (index: number) => Promise<unknown>,
  signal: AbortSignal,
): Promise<void> {
  const waiting = [...indices];
  const worker = async (): Promise<void> => {
    for (let index = waiting.shift(); index !== undefined && !signal.aborted; index = waiting.shift())
      await work(index);
  };
  await Promise.all(Array.from({ length: jobs }, worker));
}

async function answerOf(args: readonly string[], cwd: string, logPath: string, signal: AbortSignal): Promise<Result> {
  signal.throwIfAborted();
  const log = await open(logPath, "a");
  // The channel ends the child if this process is killed.
  const child = spawn(process.execPath, [cliPath(), ...args, "--json"], {
    cwd,
    stdio: ["ignore", "pipe", log.fd, "ipc"],
  });
  const stop = (): void => void child.kill();
  signal.addEventListener("abort", stop);
  try {
    const [answer] = await Promise.all([text(child.stdout!), once(child, "exit")]);
    // An interrupted `evaluate` still answers, for fewer episodes.
    signal.throwIfAborted();
    if (child.exitCode !== 0) throw new Error(`reins ${args[0]} ended with ${child.signalCode ?? child.exitCode}.`);
    return resultSchema.parse(JSON.parse(answer));
  } finally {
    signal.removeEventListener("abort", stop);
    await log.close();
  }
}

/** A finished episode never changes, so a link will do for it. Of the policies, training needs only the imported. */
async function copyLogs(from: string, to: string): Promise<void> {
  const { episodes, policies } = await Workspace.open(from, () => undefined);
  const copy = (...path: string[]): Promise<void> =>
    cp(join(from, ...path), join(to, ...path), {
      recursive: true,
      dereference: true,
      mode: constants.COPYFILE_FICLONE,
    });
  await mkdir(join(to, "episodes"), { recursive: true });
  for (const name of await listFolder(from)) if (!name.startsWith(".") && !LEFT_BEHIND.includes(name)) await copy(name);
  for (const { id, method } of await policies.cards()) if (method === IMPORTED) await copy("policies", id);
  for (const { id } of await episodes.list()) {
    const name = basename(episodes.pathOf(id));
    await link(episodes.pathOf(id), join(to, "episodes", name)).catch(() => copy("episodes", name));
  }
}
