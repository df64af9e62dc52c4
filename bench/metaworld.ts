/** Operator minutes to 90% on Meta-World, taught by the scripted keyboard operator through the Gymnasium adapter. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { CurvePoint } from "../policy-server/rehearsal/rehearsal.ts";
import { median } from "../protocol/numbers.ts";
import { HELD_OUT_TASKS, TUNING_TASKS, withMetaWorld } from "./metaworld/tasks.ts";
import { inPairs, kept, percent, printTable, reins, scratch } from "./support/harness.ts";

const CONTENDERS: Readonly<Record<string, string>> = {
  blend: "--method blend",
  "blend-chunked": "--method blend --model chunked",
  bc: "--method bc",
  "bc-chunked": "--method bc --model chunked",
  dagger: "--method dagger",
  "dagger-chunked": "--method dagger --model chunked",
  rlpd: "--method rlpd",
};
const EPISODES = 50;

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: TUNING_TASKS.join() },
    only: { type: "string", default: Object.keys(CONTENDERS).join() },
    seeds: { type: "string", default: "1,2,3" },
    /** A point counts only if the next is as good, so this shows 90% by the fifth. */
    minutes: { type: "string", default: "6" },
    out: { type: "string", default: "bench/results/metaworld" },
  },
});
const [tasks, names, seeds] = [flags.tasks, flags.only, flags.seeds].map((list) => list.split(",")) as [
  string[],
  string[],
  string[],
];
const known = [...TUNING_TASKS, ...HELD_OUT_TASKS, ...Object.keys(CONTENDERS)];
const unknown = [...tasks, ...names].find((name) => !known.includes(name));
if (unknown) throw new Error(`There is no "${unknown}". The tasks and contenders are ${known.join(", ")}.`);

type Result = { readonly minutesTo90: number | null; readonly curve: readonly CurvePoint[] };

function rehearse(task: string, name: string, seed: string): Promise<Result> {
  return kept(join(flags.out, `${task}-${name}-${flags.minutes}-${seed}.json`), () =>
    withMetaWorld(task, async (url, taskFile) => {
      const { minutesTo90, curve } = await reins<Result>(
        ...["rehearse", "--workspace", scratch(), "--task", taskFile, "--robot", url, "--operator", "keyboard"],
        ...["--minutes", flags.minutes, "--every", 60, "--curve-episodes", EPISODES, "--goal", 90, "--until-taught"],
        ...["--episodes", 1, "--seed", seed, ...CONTENDERS[name]!.split(" ")],
      );
      return { minutesTo90, curve };
    }),
  );
}

const runs = names.flatMap((name) => tasks.flatMap((task) => seeds.map((seed) => ({ name, task, seed }))));
const results = await inPairs(runs, ({ task, name, seed }) => rehearse(task, name, seed));
const cell = (name: string, task: string): string => {
  const own = results.filter((_, at) => runs[at]!.name === name && runs[at]!.task === task);
  const minutes = median(own.map(({ minutesTo90 }) => minutesTo90 ?? Infinity))!;
  const last = own.map(({ curve }) => percent(curve.at(-1)?.successRate ?? null)).join(", ");
  return `${Number.isFinite(minutes) ? minutes.toFixed(0) : "never"} (${last})`;
};
printTable(
  ["Minutes to 90% (each seed's last point)", ...tasks],
  names.map((name) => [name, ...tasks.map((task) => cell(name, task))]),
);
