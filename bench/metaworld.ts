/**
 * Operator minutes to 90% on Meta-World, taught by the scripted keyboard operator through the Gymnasium adapter.
 * The curves that are in --out already are read and not run again, so give an empty folder to measure anew.
 */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { GOALS, minutesTo } from "../policy-server/rehearsal/goals.ts";
import { readTaskFile } from "../policy-server/workspace/task-file.ts";
import { median } from "../protocol/numbers.ts";
import { type Point, teachHilSerl } from "./metaworld/hil-serl.ts";
import { HELD_OUT_TASKS, TUNING_TASKS, withMetaWorld } from "./metaworld/tasks.ts";
import { inPairs, kept, printTable, reins, scratch } from "./support/harness.ts";

const PEER = "hil-serl";
/** With a rough curve, a point's episodes end once it cannot reach 90%. The minutes are the same. */
const CONTENDERS: Readonly<Record<string, string>> = {
  "blend-chunked": "--method blend --model chunked",
  blend: "--method blend --rough-curve",
  released: "--method blend --set preset=released --rough-curve",
  bc: "--method bc --rough-curve",
  "bc-chunked": "--method bc --model chunked --rough-curve",
  dagger: "--method dagger --rough-curve",
  rlpd: "--method rlpd --rough-curve",
};
const EPISODES = 50;

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: [...TUNING_TASKS, ...HELD_OUT_TASKS].join() },
    only: { type: "string", default: [...Object.keys(CONTENDERS), PEER].join() },
    seeds: { type: "string", default: "1,2,3" },
    minutes: { type: "string", default: "10" },
    /** Minutes between points. */
    every: { type: "string", default: "1" },
    out: { type: "string", default: "bench/curves/metaworld" },
  },
});
const [tasks, names, seeds] = [flags.tasks, flags.only, flags.seeds].map((list) => list.split(",")) as [
  string[],
  string[],
  string[],
];
const known = [...Object.keys(CONTENDERS), PEER];
const unknown = names.find((name) => !known.includes(name));
if (unknown) throw new Error(`There is no "${unknown}". The contenders are ${known.join(", ")}.`);

function curveOf(task: string, name: string, seed: string): Promise<readonly Point[]> {
  const [minutes, minutesPerPoint] = [Number(flags.minutes), Number(flags.every)];
  return kept(join(flags.out, `${task}-${name}-${minutes}-${seed}.json`), () =>
    withMetaWorld(task, async (url, taskFile) => {
      const plan = { seed: Number(seed), minutes, minutesPerPoint, episodes: EPISODES };
      if (name === PEER) return teachHilSerl(url, (await readTaskFile(taskFile)).task, plan);
      const { curve } = await reins<{ curve: Point[] }>(
        ...["rehearse", "--workspace", scratch(), "--task", taskFile, "--robot", url, "--operator", "keyboard"],
        ...["--minutes", minutes, "--every", 60 * minutesPerPoint, "--curve-episodes", EPISODES, "--goal", 90],
        ...["--until-taught", "--episodes", 1, "--seed", seed, ...CONTENDERS[name]!.split(" ")],
      );
      return curve.map(({ operatorMinutes, successRate }) => ({ operatorMinutes, successRate }));
    }),
  );
}

/** Once most seeds have not got there, the others cannot change the median, and are left out. */
async function minutesOfSeeds(task: string, name: string): Promise<number[]> {
  const minutes: number[] = [];
  for (const seed of seeds) {
    if (minutes.filter((value) => value === Infinity).length > seeds.length / 2) break;
    minutes.push(minutesTo(GOALS[90], await curveOf(task, name, seed)) ?? Infinity);
  }
  return minutes;
}

function cell(minutes: readonly number[]): string {
  const shown = (value: number): string => (Number.isFinite(value) ? value.toFixed(0) : "never");
  return minutes.some(Number.isFinite) ? `${shown(median(minutes)!)} (${minutes.map(shown).join(", ")})` : "never";
}

const pairs = names.flatMap((name) => tasks.map((task) => ({ name, task })));
const results = await inPairs(pairs, ({ task, name }) => minutesOfSeeds(task, name));
printTable(
  ["Minutes to 90% (each seed's)", ...tasks],
  names.map((name) => [name, ...results.filter((_, at) => pairs[at]!.name === name).map(cell)]),
);
