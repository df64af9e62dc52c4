/** A sweep's runs as one Slurm job array. The nodes must see the sweep's folder, Node and Reins at the same paths. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { codeOf, InputError } from "../../protocol/errors.ts";
import { cliPath } from "./perform.ts";
import type { SweepFolder } from "./plan.ts";

/** Paths come as arguments, so no shell ever reads them. */
const SCRIPT = '#!/bin/sh\nexec "$@" "$SLURM_ARRAY_TASK_ID"\n';

export type ArrayOptions = {
  /** The most tasks at once; by default as many as the cluster will run. */
  readonly jobs?: number;
  readonly threads: number;
  /** Further arguments of sbatch, which override ours. */
  readonly sbatch: readonly string[];
  readonly signal: AbortSignal;
  readonly onSubmitted: (job: string) => void;
};

/** Resolves when every task has ended, well or not. The signal cancels them. */
export async function performOnSlurm(
  sweep: SweepFolder,
  indices: readonly number[],
  { jobs, threads, sbatch, signal, onSubmitted }: ArrayOptions,
): Promise<void> {
  const folder = join(sweep.path, "slurm");
  await mkdir(folder, { recursive: true });
  await writeFile(join(folder, "task.sh"), SCRIPT);
  const options = [
    ...["--parsable", "--wait", "--job-name=reins-sweep", `--cpus-per-task=${threads}`],
    ...[`--array=${indices.join()}${jobs ? `%${jobs}` : ""}`, `--chdir=${folder}`, "--output=%A_%a.log"],
  ];
  const task = [join(folder, "task.sh"), process.execPath, cliPath(), "sweep-run", sweep.path];
  const child = spawn("sbatch", [...options, ...sbatch, ...task], { stdio: ["ignore", "pipe", "pipe"] });
  let job: string | undefined;
  const cancel = (): void => {
    if (job) spawnSync("scancel", [job], { stdio: "ignore" });
    if (job) child.kill();
  };
  child.stdout.once("data", (data: Buffer) => {
    job = /^\d+/.exec(data.toString())?.[0];
    if (job) onSubmitted(job);
    if (signal.aborted) cancel();
  });
  signal.addEventListener("abort", cancel);
  const [complaint] = await Promise.all([text(child.stderr), once(child, "close")]).catch((error: unknown) => {
    throw codeOf(error) === "ENOENT"
      ? new InputError("--slurm needs Slurm's sbatch, which is not on the PATH.")
      : error;
  });
  if (!job && !signal.aborted) throw new InputError(`Slurm refused the job. ${complaint.trim()}`);
}
