/** Every offline method on the same mixed logs, beside cloning and d3rlpy's IQL. It goes on where it was. */
import { cpSync, existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { mean } from "../protocol/numbers.ts";
import type { MethodPlan } from "../protocol/queries.ts";
import { actionComponents, toUnit } from "../protocol/task.ts";
import { outcomeOf, standing, verdictsOf } from "../protocol/verdicts.ts";
import { LearnerService } from "../policy-server/training/learner-service.ts";
import { findScene } from "../sim/tasks/index.ts";
import { MARKED_GOOD, recordMixedLogs } from "../test/support/mixed-logs.ts";
import { tallyPolicy } from "./support/damage.ts";
import { startPeer } from "./peers/peer.ts";
import { inPairs, kept, percent, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags } = parseArgs({
  options: { seeds: { type: "string", default: "1,2,3" }, out: { type: "string", default: "bench/results/old-logs" } },
});
const IQL_UPDATES = 10_000;
const TASKS = ["peg", "carry", "lift", "grid"];

type Run = { readonly folder: string; readonly seed: number };
/** Publishes a policy, and resolves to the seconds that it took. */
type Contender = { readonly name: string; readonly tasks: readonly string[]; train(run: Run): Promise<number> };

async function timed({ folder, seed }: Run, method: string, ...more: string[]): Promise<number> {
  const beganMs = performance.now();
  await reins("train", "--workspace", folder, "--seed", seed, "--method", method, ...more);
  return (performance.now() - beganMs) / 1000;
}

async function episodesIn(
  folder: string,
): Promise<{ number: number; reason: string; observations: number[][]; actions: number[][] }[]> {
  const { episodes, feedback, task } = await Workspace.open(folder, console.error);
  const [verdicts, components] = [verdictsOf(standing(await feedback.read())), actionComponents(task)];
  const found = [];
  for (const summary of await episodes.list()) {
    const { steps } = await episodes.read(summary.id);
    found.push({
      number: summary.number,
      reason: outcomeOf(summary, verdicts.get(summary.id)),
      observations: steps.map(({ observation }) => observation),
      actions: steps.map(({ action }) => action.map((value, at) => toUnit(value, components[at]!))),
    });
  }
  return found;
}

async function cloneOnly(
  run: Run,
  isWanted: (episode: { number: number; reason: string }) => boolean,
): Promise<number> {
  return timed(
    run,
    "bc",
    "--only",
    (await episodesIn(run.folder))
      .filter(isWanted)
      .map(({ number }) => number)
      .join(),
  );
}

async function iql({ folder, seed }: Run): Promise<number> {
  const peer = startPeer("d3rlpy", "d3rlpy_iql.py", { seed, steps: IQL_UPDATES });
  const path = join(scratch(), "iql.onnx");
  const seconds = await peer.call<number>("train", await episodesIn(folder), path).finally(() => peer.stop());
  await reins("import", path, "--workspace", folder, "--normalised");
  return seconds;
}

const own = (method: string, tasks = ["peg", "carry"]): Contender => ({
  name: `\`${method}\``,
  tasks,
  train: (run) => timed(run, method),
});
const CONTENDERS: readonly Contender[] = [
  { ...own("bc", TASKS), name: "`bc` on everything" },
  { name: "`bc` on the good", tasks: TASKS, train: (run) => cloneOnly(run, ({ number }) => number <= MARKED_GOOD) },
  { name: "`bc` on the successes", tasks: TASKS, train: (run) => cloneOnly(run, ({ reason }) => reason === "success") },
  { name: "IQL", tasks: ["peg", "carry"], train: iql },
  ...["optidice", "cde", "idrl", "sdm-gan", "adr", "igi", "ollie", "contradice"].map((method) => own(method)),
  own("comadice", ["lift"]),
  own("state-action-regularization", ["grid"]),
];

const seeds = flags.seeds.split(",").map(Number);
const logsOf = (task: string, seed: number): string => join(flags.out, `${task}-${seed}`);
await inPairs(
  TASKS.flatMap((task) => seeds.map((seed) => ({ task, seed }))),
  async ({ task, seed }) => {
    if (existsSync(logsOf(task, seed))) return;
    await recordMixedLogs(`${logsOf(task, seed)}.part`, findScene(task)!, `${seed}`);
    renameSync(`${logsOf(task, seed)}.part`, logsOf(task, seed));
  },
);

const runs = CONTENDERS.flatMap((contender) =>
  contender.tasks.flatMap((task) => seeds.map((seed) => ({ contender, task, seed }))),
);
const results = await inPairs(runs, async ({ contender, task, seed }) => ({
  ...{ contender, task },
  ...(await kept(
    join(flags.out, `${contender.name.replace(/\W+/g, "-").replace(/^-|-$/g, "")}-${task}-${seed}.json`),
    async () => {
      const folder = scratch();
      cpSync(logsOf(task, seed), folder, { recursive: true });
      const seconds = await contender.train({ folder, seed });
      const policy = await (await Workspace.open(folder, console.error)).policies.read("latest");
      return { seconds, ...(await tallyPolicy(findScene(task)!, policy, seed)) };
    },
  )),
}));

printTable(
  ["", ...TASKS.map((task) => `\`${task}\``), "Seconds"],
  CONTENDERS.map((contender) => {
    const ofContender = results.filter((result) => result.contender === contender);
    const cells = TASKS.map((task) => {
      const rates = ofContender.filter((result) => result.task === task).map(({ clean }) => clean);
      return rates.length > 0
        ? `${percent(mean(rates))} (${rates.map((rate) => Math.round(100 * rate)).join(", ")})`
        : "";
    });
    return [contender.name, ...cells, mean(ofContender.map(({ seconds }) => seconds))!.toFixed(0)];
  }),
);
for (const task of TASKS) {
  const plans: MethodPlan[] = await new LearnerService(console.error).plan(logsOf(task, seeds[0]!));
  console.log(`The Train screen recommends ${plans.find(({ recommended }) => recommended)?.name} for ${task}.`);
}
