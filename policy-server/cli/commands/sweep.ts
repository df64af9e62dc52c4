import { rm, writeFile } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { join, resolve, sep } from "node:path";
import type { Command } from "commander";
import { InputError } from "../../../protocol/errors.ts";
import { counted } from "../../../protocol/numbers.ts";
import { perform, performAll } from "../../sweep/perform.ts";
import { nameOf, type Plan, runsOf, SweepFolder, type Varied } from "../../sweep/plan.ts";
import { plotOf } from "../../sweep/plot.ts";
import { performOnSlurm } from "../../sweep/slurm.ts";
import { contendersOf, csvOf, type Finished, markdownOf, rowOf } from "../../sweep/summary.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { lockWorkspace } from "../../workspace/lock.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { methodFor } from "../default-method.ts";
import type { JsonFlag, LearningFlags } from "../options.ts";
import { castFor, type CastFlags } from "../rehearsal-cast.ts";
import { hasSimulator, taskForWorkspace } from "../tasks.ts";
import { interruption, print, say, warn } from "../terminal.ts";

type SweepFlags = JsonFlag & {
  readonly out: string;
  readonly seeds: readonly number[];
  readonly vary: Varied;
  readonly jobs?: number;
  readonly slurm?: boolean;
  readonly sbatch: readonly string[];
};
type SweptFlags = LearningFlags &
  CastFlags &
  Partial<Record<"workspace" | "task" | "method", string>> & { seed?: number; resume?: boolean };

export async function sweep(words: string[], flags: SweepFlags, { parent }: Command): Promise<void> {
  const signal = interruption();
  const { plan, threads } = await planOf(words, flags, parent!);
  const folder = new SweepFolder(flags.out);
  if (plan.logs && (folder.path + sep).startsWith(plan.logs + sep))
    throw new InputError("Each run copies the workspace, so --out must lie outside it.");
  await folder.prepare(plan);
  const unlock = await lockWorkspace(folder.path);
  try {
    await folder.writePlan(plan);
    const done = new Set((await finishedIn(folder, plan)).map(({ run }) => run));
    const due = plan.runs.flatMap((run, index) => (done.has(run) ? [] : [index]));
    say(`${counted(due.length, "run")} to make, of ${plan.runs.length}.`);
    if (flags.slurm && due.length > 0) {
      const onSubmitted = (job: string): void => say(`Waiting for Slurm job ${job}. Ctrl-C cancels it.`);
      await performOnSlurm(folder, due, { ...flags, threads, signal, onSubmitted });
    } else {
      const jobs = flags.jobs ?? Math.max(1, Math.floor(availableParallelism() / threads));
      const work = async (index: number): Promise<void> => {
        const run = plan.runs[index]!;
        say(`${nameOf(run)}: ${(await perform(folder, plan, run, signal)) ? "done" : "not finished"}`);
      };
      await performAll(due, jobs, work, signal);
    }
    await report(folder, plan, flags, signal);
  } finally {
    await unlock();
  }
}

export async function sweepRun(path: string, index: string): Promise<void> {
  const folder = new SweepFolder(path);
  const plan = await folder.readPlan();
  const run = plan.runs[Number(index)];
  if (!run) throw new InputError(`The sweep has no run ${index}.`);
  if (!(await perform(folder, plan, run, interruption()))) throw new Error(`The run failed; see ${folder.logOf(run)}.`);
}

/** Refuses now what any run would refuse, which on a cluster could be hours later. */
async function planOf(
  words: string[],
  { vary, seeds }: SweepFlags,
  program: Command,
): Promise<{ plan: Plan; threads: number }> {
  const [name, ...given] = words;
  const command = program.commands.find((each) => each.name() === name);
  if (!command || (name !== "rehearse" && name !== "train"))
    throw new InputError(`A sweep runs rehearse or train, not "${name}". Put the command after --.`);
  const fixed = Object.keys(vary).find((varied) => varied === "seed" || varied === "workspace" || varied === "set");
  if (fixed)
    throw new InputError(`--vary cannot change ${fixed}. Seeds go in --seeds, and a setting under its own name.`);
  const variations = Object.entries(vary).map(([varied, values]) => {
    return { name: varied, values, isFlag: command.options.some(({ long }) => long === `--${varied}`) };
  });
  const runs = runsOf(variations, seeds);
  const learner = new LearnerProcess(warn);
  let threads = 1;
  try {
    for (const { flags } of runs.filter(({ seed }) => seed === seeds[0])) {
      const { operands, unknown } = command.parseOptions([...given, ...flags]);
      const [stray] = [...operands, ...unknown];
      if (stray !== undefined) throw new InputError(`${name} does not take "${stray}".`);
      const swept = command.opts<SweptFlags>();
      await check(name, swept, learner);
      threads = Math.max(threads, swept.threads);
    }
  } finally {
    await learner.close();
  }
  const { workspace } = command.opts<SweptFlags>();
  const scored = workspace !== undefined && hasSimulator((await Workspace.open(workspace, warn)).task);
  const logs = workspace && resolve(workspace);
  return { plan: { directory: process.cwd(), command: words, logs, scored, runs }, threads };
}

async function check(name: "rehearse" | "train", flags: SweptFlags, learner: LearnerProcess): Promise<void> {
  if (flags.seed !== undefined) throw new InputError("Give a sweep's seeds with --seeds, before the --.");
  if (flags.resume) throw new InputError("Each run of a sweep starts anew, so leave --resume out.");
  if (name === "train" && !(flags.workspace && flags.method))
    throw new InputError("A sweep of train needs --workspace and --method.");
  if (name === "rehearse" && flags.workspace !== undefined)
    throw new InputError("Each rehearsal of a sweep gets a workspace of its own, so leave --workspace out.");
  const { task } = await (name === "train"
    ? Workspace.open(flags.workspace!, warn)
    : taskForWorkspace(undefined, flags.task));
  if (name === "rehearse") await castFor(task, flags, 0);
  const model = flags.model ?? task.model;
  const method = flags.method ?? (await methodFor(undefined, learner));
  // The device is that of the computer which makes the run.
  await learner.call("validate", { method, model, settings: flags.set, device: "auto", threads: flags.threads });
}

async function finishedIn(folder: SweepFolder, { runs }: Plan): Promise<Finished[]> {
  const finished: Finished[] = [];
  for (const run of runs) {
    const result = await folder.readResult(run);
    if (result) finished.push({ run, result });
  }
  return finished;
}

async function report(folder: SweepFolder, plan: Plan, flags: JsonFlag, signal: AbortSignal): Promise<void> {
  const finished = await finishedIn(folder, plan);
  const contenders = contendersOf(finished);
  const rows = contenders.map(rowOf);
  const contents = { "table.md": markdownOf(rows), "runs.csv": csvOf(finished), "curves.svg": plotOf(contenders) };
  const files: string[] = [];
  for (const [name, content] of Object.entries(contents)) {
    const path = join(folder.path, name);
    await (content === undefined ? rm(path, { force: true }) : writeFile(path, content));
    if (content !== undefined) files.push(path);
  }
  const missing = plan.runs.filter((run) => !finished.some((one) => one.run === run));
  if (missing[0]) {
    const cause = signal.aborted
      ? "Interrupted."
      : `See ${folder.logOf(missing[0])}${plan.runs.length > 1 ? ", for one" : ""}.`;
    throw new Error(
      `${missing.length} of ${counted(plan.runs.length, "run")} did not finish. ${cause} The same command makes only those.`,
    );
  }
  print(
    flags,
    { rows, files },
    `${contents["table.md"]}\nMedians, with the range over the seeds. The files are in ${folder.path}.`,
  );
}
