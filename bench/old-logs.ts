/** Every offline method on the same mixed logs, beside cloning and d3rlpy's IQL. It goes on where it was. Arguments after `--` pick the rows whose names hold them. */
import { cpSync, existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { mean } from "../protocol/numbers.ts";
import type { MethodPlan } from "../protocol/queries.ts";
import { actionComponents, toUnit } from "../protocol/task.ts";
import { outcomeOf, standing, verdictsOf } from "../protocol/verdicts.ts";
import { LearnerService } from "../policy-server/training/learner-service.ts";
import { KINDS } from "./old-logs/kinds.ts";
import { startPeer } from "./peers/peer.ts";
import { inPairs, kept, percent, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "1,2,3" },
    logs: { type: "string", default: "peg,carry,rehearsed,keyboard,lift,grid" },
    set: { type: "string", multiple: true, default: [] },
    out: { type: "string", default: "bench/results/old-logs" },
  },
});
const [IQL_UPDATES, CLONING_UPDATES] = [10_000, 5000];
const TASKS = flags.logs.split(",");
/** The logs that every general method is tried on. The last two hold no expert. */
const GENERAL = ["peg", "carry", "rehearsed", "keyboard"];

type Run = { readonly kind: string; readonly folder: string; readonly seed: number };
/** Publishes a policy, and resolves to the seconds that it took. */
type Contender = { readonly name: string; readonly tasks: readonly string[]; train(run: Run): Promise<number> };

async function timed({ folder, seed }: Run, method: string, ...more: string[]): Promise<number> {
  const beganMs = performance.now();
  await reins(
    "train",
    "--workspace",
    folder,
    "--seed",
    seed,
    "--method",
    method,
    ...more,
    ...flags.set.flatMap((each) => ["--set", each]),
  );
  return (performance.now() - beganMs) / 1000;
}

async function episodesIn(
  folder: string,
): Promise<{ number: number; reason: string; isGood: boolean; observations: number[][]; actions: number[][] }[]> {
  const { episodes, feedback, task } = await Workspace.open(folder, console.error);
  const [verdicts, components] = [verdictsOf(standing(await feedback.read())), actionComponents(task)];
  const found = [];
  for (const summary of await episodes.list()) {
    const { steps } = await episodes.read(summary.id);
    found.push({
      number: summary.number,
      reason: outcomeOf(summary, verdicts.get(summary.id)),
      isGood: verdicts.get(summary.id)?.mark === "good",
      observations: steps.map(({ observation }) => observation),
      actions: steps.map(({ action }) => action.map((value, at) => toUnit(value, components[at]!))),
    });
  }
  return found;
}

async function cloneOnly(
  run: Run,
  isWanted: (episode: { isGood: boolean; reason: string }) => boolean,
): Promise<number> {
  const only = [
    "--only",
    (await episodesIn(run.folder))
      .filter(isWanted)
      .map(({ number }) => number)
      .join(),
  ];
  // bc leaves a policy's own steps out, and most of these logs are such steps.
  return run.kind === "rehearsed"
    ? timed(run, "dagger", "--set", "weighting=everything", "--steps", `${CLONING_UPDATES}`, ...only)
    : timed(run, "bc", ...only);
}

async function iql({ folder, seed }: Run): Promise<number> {
  const peer = startPeer("d3rlpy", "d3rlpy_iql.py", { seed, steps: IQL_UPDATES });
  const path = join(scratch(), "iql.onnx");
  const seconds = await peer.call<number>("train", await episodesIn(folder), path).finally(() => peer.stop());
  await reins("import", path, "--workspace", folder, "--normalised");
  return seconds;
}

const own = (method: string, tasks = GENERAL): Contender => ({
  name: `\`${method}\``,
  tasks,
  train: (run) => timed(run, method),
});
const CONTENDERS: readonly Contender[] = [
  { ...own("bc", TASKS), name: "`bc` on the demos" },
  { name: "Cloning the good", tasks: TASKS, train: (run) => cloneOnly(run, ({ isGood }) => isGood) },
  { name: "Cloning the successes", tasks: TASKS, train: (run) => cloneOnly(run, ({ reason }) => reason === "success") },
  { name: "IQL", tasks: ["peg", "carry"], train: iql },
  own("cde", [...GENERAL, "grid"]),
  ...["optidice", "idrl", "sdm-gan", "adr", "igi", "ollie", "contradice"].map((method) => own(method)),
  { name: "`blend`, chunked", tasks: ["keyboard"], train: (run) => timed(run, "blend", "--model", "chunked") },
  own("comadice", ["lift"]),
  own("state-action-regularization", ["grid"]),
];

const seeds = flags.seeds.split(",").map(Number);
const logsOf = (task: string, seed: number): string => join(flags.out, `${task}-${seed}`);
await inPairs(
  TASKS.flatMap((task) => seeds.map((seed) => ({ task, seed }))),
  async ({ task, seed }) => {
    if (existsSync(logsOf(task, seed))) return;
    await KINDS[task]!.record(`${logsOf(task, seed)}.part`, seed);
    renameSync(`${logsOf(task, seed)}.part`, logsOf(task, seed));
  },
);

const contenders = CONTENDERS.filter(
  ({ name }) => positionals.length === 0 || positionals.some((part) => name.includes(part)),
);
const runs = contenders.flatMap((contender) =>
  contender.tasks
    .filter((task) => TASKS.includes(task))
    .flatMap((task) => seeds.map((seed) => ({ contender, task, seed }))),
);
const results = await inPairs(runs, async ({ contender, task, seed }) => ({
  ...{ contender, task },
  ...(await kept(
    join(
      flags.out,
      `${[contender.name, ...flags.set].join().replace(/\W+/g, "-").replace(/^-|-$/g, "")}-${task}-${seed}.json`,
    ),
    async () => {
      const folder = scratch();
      cpSync(logsOf(task, seed), folder, { recursive: true });
      const seconds = await contender.train({ kind: task, folder, seed });
      return { seconds, clean: await KINDS[task]!.score(folder, seed) };
    },
  )),
}));

printTable(
  ["", ...TASKS.map((task) => `\`${task}\``), "Seconds"],
  contenders.map((contender) => {
    const ofContender = results.filter((result) => result.contender === contender);
    const cells = TASKS.map((task) => {
      const rates = ofContender.filter((result) => result.task === task).map(({ clean }) => clean);
      return rates.length > 0
        ? `${percent(mean(rates))} (${rates.map((rate) => Math.round(100 * rate)).join(", ")})`
        : "";
    });
    return [contender.name, ...cells, mean(ofContender.map(({ seconds }) => seconds))?.toFixed(0) ?? ""];
  }),
);
for (const task of TASKS) {
  const plans: MethodPlan[] = await new LearnerService(console.error).plan(logsOf(task, seeds[0]!));
  const { name, chunked } = plans.find(({ recommended }) => recommended)!;
  console.log(`The Train screen recommends ${name}${chunked?.recommended ? ", chunked," : ""} for ${task}.`);
}
