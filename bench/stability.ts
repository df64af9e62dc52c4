/**
 * Whether teaching ever makes the policy worse. The scripted keyboard operator teaches for eight minutes, and every version
 * that drove is scored. With --replay, the learner is fed a workspace's episodes in order, and all its versions are scored.
 */
import { copyFileSync, mkdirSync } from "node:fs";
import { basename, join } from "node:path";
import { parseArgs } from "node:util";
import { castFor } from "../policy-server/cli/rehearsal-cast.ts";
import { lockstepSimulator } from "../policy-server/cli/tasks.ts";
import { scorePolicy, withSimulator } from "../policy-server/rehearsal/lockstep.ts";
import { Rehearsal } from "../policy-server/rehearsal/rehearsal.ts";
import { LearnerProcess } from "../policy-server/training/learner-process.ts";
import { PUBLISH_INTERVAL_S } from "../policy-server/training/live-training.ts";
import type { TrainerOptions } from "../policy-server/training/trainer.ts";
import { parseTask, readTaskFile } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import type { PolicyParts } from "../protocol/policy.ts";
import type { Task } from "../protocol/task.ts";
import { findScene } from "../sim/tasks/index.ts";
import { kept, percent, printTable, scratch } from "./support/harness.ts";

const [MINUTES, DEMOS, EPISODES] = [8, 5, 50];
const [GOOD, BAD] = [0.9, 0.75];

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: "peg,pick" },
    seeds: { type: "string", default: "1,2,3,4,5,6,7,8,9,10" },
    replay: { type: "string" },
    preset: { type: "string" },
    "explore-grippers": { type: "boolean" },
    out: { type: "string", default: "bench/results/stability" },
  },
});

/** `rates` are in the order in which the versions first drove. */
type Result = { readonly rates: readonly number[]; readonly best: number };

function trainingOf(seed: number): TrainerOptions {
  const settings = {
    ...(flags.preset && { preset: flags.preset }),
    ...(flags["explore-grippers"] && { exploreGrippers: true }),
  };
  return { method: "blend", settings, seed, device: "cpu", threads: 1, resume: false };
}

async function successRate(task: Task, policy: PolicyParts, seed: number): Promise<number> {
  const score = await withSimulator(lockstepSimulator(task), `stability/${seed}`, (url) =>
    scorePolicy(url, task, policy, { episodes: EPISODES }),
  );
  return score.successRate!;
}

/** `teach` gives the versions to score. */
async function measured(
  file: Parameters<typeof Workspace.claim>[2],
  seed: number,
  teach: (workspace: Workspace, learner: LearnerProcess) => Promise<PolicyParts[]>,
): Promise<Result> {
  const [workspace, learner] = [
    await Workspace.claim(scratch(), console.error, file),
    new LearnerProcess(console.error),
  ];
  const rates = new Map<string, number>();
  const score = async (policy: PolicyParts): Promise<number> => {
    const { id } = policy.card;
    return rates.set(id, rates.get(id) ?? (await successRate(workspace.task, policy, seed))).get(id)!;
  };
  for (const policy of await teach(workspace, learner)) await score(policy);
  const result = { rates: [...rates.values()], best: await score(await workspace.policies.read("best")) };
  await Promise.all([learner.close(), workspace.close()]);
  return result;
}

function rehearsed(name: string, seed: number): Promise<Result> {
  const scene = findScene(name);
  if (!scene) throw new Error(`There is no built-in task "${name}".`);
  return measured(parseTask(scene.taskFile, name), seed, async (workspace, learner) => {
    const [cast, offered] = [
      await castFor(workspace.task, { operator: "keyboard" }, seed),
      new Map<string, PolicyParts>(),
    ];
    await new Rehearsal({
      ...{ workspace, learner, training: trainingOf(seed), minutes: MINUTES, every: 0 },
      startSimulator: cast.startSimulator,
      createOperator: ({ seed }) => cast.createOperator({ demos: DEMOS, seed }),
      onSwap: (policy) => void offered.set(policy.card.id, policy),
    }).run();
    // One that is offered during a demo may be replaced before it has driven.
    const drove = new Set<string>();
    for (const { id } of await workspace.episodes.list())
      for (const { driver, policy } of (await workspace.episodes.read(id)).steps)
        if (driver === "policy" && policy) drove.add(policy);
    return [...drove].map((id) => offered.get(id)!);
  });
}

async function replayed(folder: string, seed: number): Promise<Result> {
  const { episodes, task } = await Workspace.open(folder, console.error);
  return measured(await readTaskFile(join(folder, "task.yaml")), seed, async (workspace, learner) => {
    const versions: PolicyParts[] = [];
    let unpublishedSteps = 0;
    mkdirSync(join(workspace.folder, "episodes"), { recursive: true });
    await learner.call("open", workspace.folder, trainingOf(seed));
    for (const { id, steps } of await episodes.list()) {
      copyFileSync(episodes.pathOf(id), join(workspace.folder, "episodes", basename(episodes.pathOf(id))));
      const { publishable } = await learner.call("train", (await learner.call("refresh")).owed);
      unpublishedSteps += steps;
      if (!publishable || unpublishedSteps < PUBLISH_INTERVAL_S * task.rate) continue;
      versions.push(await workspace.policies.read((await learner.call("publish")).id));
      unpublishedSteps = 0;
    }
    return versions;
  });
}

const variant = `${flags.preset ?? "default"}${flags["explore-grippers"] ? "-grippers" : ""}`;
const rows: string[][] = [];
for (const name of flags.replay ? ["replay"] : flags.tasks.split(",")) {
  const results: Result[] = [];
  for (const seed of flags.seeds.split(",").map(Number)) {
    const run = (): Promise<Result> => (flags.replay ? replayed(flags.replay, seed) : rehearsed(name, seed));
    results.push(await kept(join(flags.out, `${name}-${variant}-${seed}.json`), run));
  }
  const reached = results.filter(({ rates }) => rates.some((rate) => rate >= GOOD));
  const later = reached.flatMap(({ rates }) => rates.slice(rates.findIndex((rate) => rate >= GOOD) + 1));
  const bad = later.filter((rate) => rate < BAD).length;
  const share = `${bad} of ${later.length} (${((100 * bad) / later.length).toFixed(1)}%)`;
  const leastBest = flags.replay ? "-" : percent(Math.min(...results.map(({ best }) => best)));
  rows.push([name, `${reached.length} of ${results.length}`, share, percent(Math.min(...later)), leastBest]);
}
printTable(["", "Runs that reached 90%", "Later versions under 75%", "The worst of them", "The worst `best`"], rows);
