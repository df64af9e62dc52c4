/** A sweep's folder: sweep.json says what to run, and each run keeps its result in runs/<name>/. */
import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { listFolder, readStored, replaceFile, toJson } from "../workspace/files.ts";

export const SWEEP_VERSION = 1;
/** Slurm's usual limit on an array. */
export const MAX_RUNS = 1000;
const PLAN_FILE = "sweep.json";
const RESULT_FILE = "result.json";
const MAX_NAME_LENGTH = 240;

/** The values to try, by the name of a flag or a setting. */
export type Varied = Readonly<Record<string, readonly string[]>>;

const runSchema = z.object({
  /** What it varies, by name. */
  values: z.record(z.string(), z.string()),
  seed: z.int(),
  /** The same, as arguments. */
  flags: z.array(z.string()),
});
export type Run = z.infer<typeof runSchema>;

const planSchema = z.object({
  /** Where relative paths in `command` start. */
  directory: z.string(),
  command: z.array(z.string()),
  /** The workspace that each run of `train` gets a copy of. */
  logs: z.string().optional(),
  /** Whether a run of `train` is scored in the simulator afterwards. */
  scored: z.boolean(),
  runs: z.array(runSchema),
});
export type Plan = z.infer<typeof planSchema>;

const figure = z.number().nullish();
export const resultSchema = z.looseObject({
  successRate: figure,
  ticks: figure,
  minutesTo95: figure,
  operatorMinutes: figure,
  curve: z.array(z.looseObject({ operatorMinutes: z.number(), successRate: z.number().nullable() })).optional(),
});
export type Result = z.infer<typeof resultSchema>;

export type Variation = { readonly name: string; readonly values: readonly string[]; readonly isFlag: boolean };

/** Every combination, with the seeds changing fastest. */
export function runsOf(variations: readonly Variation[], seeds: readonly number[]): Run[] {
  const count = variations.reduce((product, { values }) => product * values.length, seeds.length);
  if (count > MAX_RUNS) throw new InputError(`That makes ${count} runs, and a sweep holds at most ${MAX_RUNS}.`);
  let contenders: Omit<Run, "seed">[] = [{ values: {}, flags: [] }];
  for (const { name, values, isFlag } of variations) {
    contenders = contenders.flatMap((before) =>
      values.map((value) => ({
        values: { ...before.values, [name]: value },
        flags: [...before.flags, isFlag ? `--${name}=${value}` : `--set=${name}=${value}`],
      })),
    );
  }
  const runs = contenders.flatMap((contender) => seeds.map((seed) => ({ ...contender, seed })));
  const long = runs.map(nameOf).find((name) => name.length > MAX_NAME_LENGTH);
  if (long) throw new InputError(`The varied values are too long to name a folder: ${long}`);
  return runs;
}

/** By content, so that a sweep with more seeds or values finds the runs that are done. */
export function nameOf({ values, seed }: Run): string {
  const parts = Object.entries(values).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return [...parts.sort(), `seed=${seed}`].join().replaceAll("*", "%2A");
}

export class SweepFolder {
  readonly path: string;

  constructor(path: string) {
    this.path = resolve(path);
  }

  /** Refuses a folder that holds anything but an earlier sweep of the same command. */
  async prepare(plan: Plan): Promise<void> {
    const before = await readStored(join(this.path, PLAN_FILE), planSchema, SWEEP_VERSION);
    if (before && !isDeepStrictEqual([before.command, before.logs], [plan.command, plan.logs]))
      throw new InputError(`${this.path} holds a sweep of "${before.command.join(" ")}". Choose another folder.`);
    if (!before && (await listFolder(this.path)).some((name) => !name.startsWith(".")))
      throw new InputError(`${this.path} holds other files. Choose a new or empty folder.`);
    await mkdir(this.path, { recursive: true }).catch((error: unknown) => {
      throw new InputError(`Cannot write to ${this.path}: ${messageOf(error)}.`);
    });
  }

  writePlan(plan: Plan): Promise<void> {
    return replaceFile(join(this.path, PLAN_FILE), toJson({ version: SWEEP_VERSION, ...plan }));
  }

  async readPlan(): Promise<Plan> {
    const plan = await readStored(join(this.path, PLAN_FILE), planSchema, SWEEP_VERSION);
    if (!plan) throw new InputError(`${this.path} holds no sweep.`);
    return plan;
  }

  folderOf(run: Run): string {
    return join(this.path, "runs", nameOf(run));
  }

  logOf(run: Run): string {
    return join(this.folderOf(run), "log.txt");
  }

  readResult(run: Run): Promise<Result | undefined> {
    return readStored(join(this.folderOf(run), RESULT_FILE), resultSchema, SWEEP_VERSION);
  }

  writeResult(run: Run, result: Result): Promise<void> {
    return replaceFile(join(this.folderOf(run), RESULT_FILE), toJson({ version: SWEEP_VERSION, ...result }));
  }
}
