import { type Command, InvalidArgumentError, Option } from "commander";
import type { Varied } from "../../sweep/plan.ts";
import { describe } from "./describe.ts";
import { listOf, numberFrom } from "../options.ts";

const MAX_SEEDS = 1000;
const seed = numberFrom(0, 2 ** 32);

function seedsOf(text: string): number[] {
  const seeds = listOf((part) => {
    const [first, last = first] = part.split(/(?<=\d)-/, 2).map(seed) as [number, number?];
    if (last < first || last - first >= MAX_SEEDS)
      throw new InvalidArgumentError(`A range must rise, and hold at most ${MAX_SEEDS} seeds.`);
    return Array.from({ length: last - first + 1 }, (_, at) => first + at);
  })(text);
  return [...new Set(seeds.flat())];
}

function addVaried(text: string, varied: Varied): Varied {
  const [, name, values] = /^([A-Za-z][\w-]*)=(.+)$/.exec(text) ?? [];
  if (!name || !values) throw new InvalidArgumentError("It must look like name=first,second.");
  const before = Object.hasOwn(varied, name) ? varied[name]! : [];
  return { ...varied, [name]: [...new Set(listOf(String)(values, [...before]))] };
}

export function addSweepCommands(program: Command): void {
  describe(program.command("sweep").argument("<command...>", "after --: rehearse or train, with its flags"), {
    summary: "Run a command over seeds and settings, here or on Slurm, and gather one table.",
    options: [
      new Option(
        "--out <folder>",
        "where the runs and the table go; runs that are done there are kept",
      ).makeOptionMandatory(),
      new Option("--seeds <list>", "such as 1-5 or 1,4,9").argParser(seedsOf).default([1, 2, 3, 4, 5], "1-5"),
      new Option("--vary <name=values>", "a flag of the command, or a setting of the method; may be repeated")
        .argParser(addVaried)
        .default({}, "nothing"),
      new Option("--jobs <count>", "runs at a time (default: as many as the cores, or the cluster, allow)").argParser(
        numberFrom(1, 1000),
      ),
      new Option("--slurm", "submit the runs as a job array, and wait for it"),
      new Option("--sbatch <option>", "one more option of sbatch, as --sbatch=--gres=gpu:1; may be repeated")
        .argParser((text: string, before: string[]) => [...before, text])
        .default([], "none")
        .implies({ slurm: true }),
    ],
    examples: [
      "reins sweep --out methods --vary method=blend,rlif,dagger -- rehearse --task peg --until-taught",
      "reins sweep --out widths --seeds 1-3 --vary width=64,256 --slurm -- train --workspace peg --method blend",
    ],
    load: async () => (await import("../commands/sweep.ts")).sweep,
  });
  describe(program.command("sweep-run", { hidden: true }).argument("<folder>").argument("<index>"), {
    summary: "One run of a sweep. Slurm starts it.",
    options: [],
    examples: [],
    load: async () => (await import("../commands/sweep.ts")).sweepRun,
  });
}
