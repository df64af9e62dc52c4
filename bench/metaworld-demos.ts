/** Meta-World from ten demos of the scripted keyboard operator alone, imported as CSV under a task that declares only its points. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { castFor } from "../policy-server/cli/rehearsal-cast.ts";
import { runEpisodes, type Score } from "../policy-server/deploy/unaided.ts";
import { attachOperator, withSimulator, withStation } from "../policy-server/rehearsal/lockstep.ts";
import { readTaskFile } from "../policy-server/workspace/task-file.ts";
import { mean } from "../protocol/numbers.ts";
import { TUNING_TASKS, withMetaWorld } from "./metaworld/tasks.ts";
import { inPairs, kept, percent, printTable, reins, requireKnown, scratch } from "./support/harness.ts";

const [DEMOS, EPISODES] = [10, 50];
/** Each turns one part of chunked blend off. */
const ABLATIONS = ["recoveries=0", "skipPauses=false", "absoluteNoise=0", "filter=1000000"];
const CONTENDERS: Readonly<Record<string, string>> = {
  "blend-chunked": "--method blend --model chunked",
  ...Object.fromEntries(ABLATIONS.map((change) => [change, `--method blend --model chunked --set ${change}`])),
  "bc-chunked": "--method bc --model chunked",
  blend: "--method blend",
  bc: "--method bc",
};

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: TUNING_TASKS.join() },
    only: { type: "string", default: Object.keys(CONTENDERS).join() },
    seeds: { type: "string", default: "1,2,3" },
    out: { type: "string", default: "bench/results/metaworld-demos" },
  },
});
const [tasks, names, seeds] = [flags.tasks, flags.only, flags.seeds].map((list) => list.split(",")) as [
  string[],
  string[],
  string[],
];
requireKnown(names, Object.keys(CONTENDERS));

async function successRate(url: string, taskFile: string, name: string, seed: string): Promise<number> {
  const { task } = await readTaskFile(taskFile);
  const cast = await castFor(task, { robot: url, operator: "keyboard" }, Number(seed));
  const numbered = (kind: string, count: number): string[] => Array.from({ length: count }, (_, at) => `${kind}.${at}`);
  const lines = [["episode", "human", ...numbered("observation", 39), ...numbered("action", 4), "outcome"].join()];
  await withSimulator(cast.startSimulator, `demos/${seed}`, (world) =>
    withStation(world, task, {}, (station) => {
      let episode = 0;
      // In the environment's own units, in which the gripper shuts at +1.
      station.on("tick", ({ step: { observation, action } }) =>
        lines.push(`${[episode, 1, ...observation, ...action.with(3, -action[3]!)].join()},`),
      );
      station.on("ended", ({ reason }) => ((lines[lines.length - 1] += reason), episode++));
      attachOperator(station, cast.createOperator({ demos: Infinity, seed: `demos/${seed}` }), () => undefined);
      return runEpisodes(station, { episodes: DEMOS });
    }),
  );
  const [csv, plain, workspace] = ["demos.csv", "task.yaml", "workspace"].map((file) => join(scratch(), file)) as [
    string,
    string,
    string,
  ];
  const fields = [0, 1, 2, 3].map((at) => `data[${at}]`);
  writeFileSync(csv, `${lines.join("\n")}\n`);
  writeFileSync(plain, JSON.stringify({ ...task, action: [{ ...task.action[0], fields, min: -1, max: 1 }] }));
  await reins("import", csv, "--workspace", workspace, "--task", plain);
  await reins("train", "--workspace", workspace, "--seed", seed, ...CONTENDERS[name]!.split(" "));
  const score = await withSimulator(cast.startSimulator, `unseen/${seed}`, (world) =>
    reins<Score>("evaluate", "--workspace", workspace, "--robot", world, "--episodes", EPISODES),
  );
  return score.successRate!;
}

const runs = seeds.flatMap((seed) => names.flatMap((name) => tasks.map((task) => ({ name, task, seed }))));
const results = await inPairs(runs, ({ task, name, seed }) =>
  kept(join(flags.out, `${task}-${name}-${seed}.json`), () =>
    withMetaWorld(task, (url, file) => successRate(url, file, name, seed)),
  ),
);
const cell = (name: string, task: string): string => {
  const own = results.filter((_, at) => runs[at]!.name === name && runs[at]!.task === task);
  return `${percent(mean(own))} (${own.map((rate) => Math.round(100 * rate)).join(", ")})`;
};
printTable(
  ["From ten demos", ...tasks],
  names.map((name) => [name, ...tasks.map((task) => cell(name, task))]),
);
