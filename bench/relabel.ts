/**
 * What labels redrawn in review are worth. A policy cloned from demos with the hole in one corner runs alone with the
 * hole in the opposite one. The scripted reviewer labels the runs that failed, and the policy is retrained and runs
 * again, until a round has no failure. The operator never drives again.
 */
import { parseArgs } from "node:util";
import { PolicyRuntime } from "../policy-server/policy/runtime.ts";
import type { Station } from "../policy-server/control/station.ts";
import { runEpisodes } from "../policy-server/deploy/unaided.ts";
import {
  evaluationStarts,
  scorePolicy,
  attachOperator,
  type StartSimulator,
  withSimulator,
  withStation,
} from "../policy-server/rehearsal/lockstep.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import type { Episode } from "../protocol/episode.ts";
import type { Policy } from "../protocol/policy.ts";
import { Operator } from "../sim/operators/operator.ts";
import { Reviewer } from "../sim/operators/reviewer.ts";
import { Simulator } from "../sim/simulator.ts";
import { peg } from "../sim/tasks/peg.ts";
import type { World } from "../sim/world.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

/** In metres: how far the hole lies from the peg towards its corner, at least, along both x and y. */
const MARGIN = 0.01;
const CORNERS = { taught: 1, opposite: -1 };
type Corner = keyof typeof CORNERS;

const { values } = parseArgs({
  options: {
    seeds: { type: "string", default: "1,2,3,4,5" },
    demos: { type: "string", default: "10" },
    runs: { type: "string", default: "10" },
    rounds: { type: "string", default: "4" },
    episodes: { type: "string", default: "100" },
    "error-rate": { type: "string", default: "0" },
  },
});
const taskFile = parseTask(peg.taskFile, peg.name);
const { task } = taskFile;
const character = { task, skill: peg.skill, driver: "expert" } as const;

function startsIn(corner: Corner): StartSimulator {
  const region = (world: World): boolean =>
    ([0, 1] as const).every(
      (axis) => CORNERS[corner] * (world.poseOf("hole").position[axis] - world.toolPosition[axis]) > MARGIN,
    );
  return (seed) => Simulator.start({ scene: peg, port: 0, rate: task.rate, lockstep: true, seed, region });
}

async function record(
  folder: string,
  start: StartSimulator,
  seed: string,
  episodes: number,
  attach: (station: Station) => Promise<void> | void,
): Promise<void> {
  const workspace = await Workspace.claim(folder, console.error, taskFile);
  await withSimulator(start, seed, (url) =>
    withStation(url, task, { store: workspace.episodes, seed }, async (station) => {
      await attach(station);
      await runEpisodes(station, { episodes });
    }),
  );
  await workspace.close();
}

async function train(folder: string, seed: number): Promise<Policy> {
  const { policy } = await reins<{ policy: string }>(
    "train",
    "--workspace",
    folder,
    "--method",
    "dagger",
    "--seed",
    seed,
  );
  return (await Workspace.open(folder, console.error)).policies.read(policy);
}

/** Resolves to the runs that failed. */
async function runAlone(folder: string, policy: Policy, seed: string): Promise<Episode[]> {
  const runs = Number(values.runs);
  await record(folder, startsIn("opposite"), seed, runs, async (station) =>
    station.offer(await PolicyRuntime.load(policy, task)),
  );
  const { episodes } = await Workspace.open(folder, console.error);
  const failed = (await episodes.list()).slice(-runs).filter(({ outcome }) => outcome !== "success");
  return Promise.all(failed.map(({ id }) => episodes.read(id)));
}

async function label(folder: string, episodes: readonly Episode[], reviewer: Reviewer): Promise<void> {
  const workspace = await Workspace.open(folder, console.error);
  for (const episode of episodes) await workspace.feedback.append(reviewer.label(episode), `scripted:${reviewer.name}`);
  await workspace.close();
}

const rows: (string | number)[][] = [];
for (const seed of values.seeds.split(",").map(Number)) {
  const folder = scratch();
  const score = async (policy: Policy, corner: Corner): Promise<string> => {
    const { successRate } = await withSimulator(startsIn(corner), evaluationStarts(seed), (url) =>
      scorePolicy(url, task, policy, { episodes: Number(values.episodes) }),
    );
    return percent(successRate);
  };

  await record(folder, startsIn("taught"), `demos/${seed}`, Number(values.demos), (station) => {
    const operator = new Operator({ ...character, judge: "progress", demos: Infinity, seed: `demos/${seed}` });
    attachOperator(station, operator, () => undefined);
  });
  const reviewer = new Reviewer({ ...character, errorRate: Number(values["error-rate"]), seed: `review/${seed}` });
  let policy = await train(folder, seed);
  const [taught, before] = [await score(policy, "taught"), await score(policy, "opposite")];
  let control = "-";
  const rounds: { labels: number; steps: number; success: string }[] = [];
  while (rounds.length < Number(values.rounds)) {
    const failed = await runAlone(folder, policy, `runs/${seed}/${rounds.length + 1}`);
    if (failed.length === 0) break;
    if (rounds.length === 0) control = await score(await train(folder, seed), "opposite");
    await label(folder, failed, reviewer);
    policy = await train(folder, seed);
    const steps = failed.reduce((sum, episode) => sum + episode.steps.length, 0);
    rounds.push({ labels: failed.length, steps, success: await score(policy, "opposite") });
  }

  const row = [
    seed,
    before,
    control,
    rounds.map(({ success }) => success).join(", "),
    `${rounds.map(({ labels }) => labels).join(" + ")} (${rounds.reduce((sum, { steps }) => sum + steps, 0)} steps)`,
    `${taught}, ${await score(policy, "taught")}`,
  ];
  console.error(row.join(" | "));
  rows.push(row);
}
printTable(
  ["Seed", "Before", "Retrained without labels", "After each round", "Labels", "Taught corner: before, after"],
  rows,
);
