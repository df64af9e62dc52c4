/** Two scripted operators who aim at different spots take turns labelling `peg`. How much does each retraining change the policy? */
import { parseArgs } from "node:util";
import { lockstepSimulator } from "../policy-server/cli/tasks.ts";
import { evaluationStarts, scorePolicy, withSimulator } from "../policy-server/rehearsal/lockstep.ts";
import { Rehearsal } from "../policy-server/rehearsal/rehearsal.ts";
import { LearnerProcess } from "../policy-server/training/learner-process.ts";
import { loadForReplay, replayRows } from "../policy-server/training/replaying-policy.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { mean } from "../protocol/numbers.ts";
import type { PolicyParts, Settings } from "../protocol/policy.ts";
import { Operator } from "../sim/operators/operator.ts";
import type { Skill } from "../sim/operators/skill.ts";
import { TOP_SPEED } from "../sim/tasks/peg-geometry.ts";
import { peg } from "../sim/tasks/peg.ts";
import { inPairs, printTable, scratch } from "./support/harness.ts";

const { values: flags } = parseArgs({ options: { seeds: { type: "string", default: "1,2,3" } } });
const [SHIFTS, SHIFT_MINUTES, DEMOS, EPISODES] = [10, 1 / 3, 5, 40];
/** In metres, to either side of the hole's middle. Either operator alone gets the peg in. */
const AIM = 0.002;
const LEARNERS: readonly (readonly [method: string, settings: Settings])[] = [
  ["dagger", { weighting: "teacher" }],
  ["ftl-ftrl", { rule: "ftl" }],
  ["ftl-ftrl", { rule: "ftrl" }],
  ["ftl-ftrl", { rule: "adaptive" }],
];

const file = parseTask(peg.taskFile, peg.name);
const { task } = file;
const startSimulator = lockstepSimulator(task);
const aiming = (side: number): Skill => ({
  ...peg.skill,
  steer: (state) => peg.skill.steer(state.map((value, axis) => value + (axis === 0 ? side * AIM : 0))),
});

async function actionsOf(policy: PolicyParts, observations: readonly number[][]): Promise<number[]> {
  const actions = await loadForReplay(policy, task, undefined);
  return (await replayRows(actions, observations).finally(() => actions.dispose())).flat();
}

/** The policy after each shift, and every observation that was logged. */
async function teach(method: string, settings: Settings, seed: number): Promise<[PolicyParts[], number[][]]> {
  const workspace = await Workspace.claim(scratch(), console.error, file);
  const learner = new LearnerProcess(console.error);
  const training = { method, settings, seed, device: "cpu", threads: 1, resume: true } as const;
  const policies = [];
  for (let shift = 0; shift < SHIFTS; shift++) {
    const character = {
      task,
      skill: aiming((-1) ** shift),
      driver: "expert",
      judge: "progress",
      labels: true,
    } as const;
    const rehearsal = new Rehearsal({
      ...{ workspace, learner, training, startSimulator, minutes: SHIFT_MINUTES, every: 0 },
      createOperator: ({ demosSoFar, seed }) => new Operator({ ...character, demos: DEMOS - demosSoFar, seed }),
    });
    policies.push((await rehearsal.run()).policy);
  }
  const observations = [];
  for (const { id } of await workspace.episodes.list())
    observations.push(...(await workspace.episodes.read(id)).steps.map(({ observation }) => observation));
  await learner.close();
  await workspace.close();
  return [policies, observations];
}

const runs = await inPairs(
  LEARNERS.flatMap((learner) => flags.seeds.split(",").map((seed) => ({ learner, seed: Number(seed) }))),
  async ({ learner, seed }) => {
    const [policies, observations] = await teach(...learner, seed);
    const [changes, rates]: [number[], number[]] = [[], []];
    let before: number[] | undefined;
    // Both operators have been heard from the second shift on.
    for (const policy of policies.slice(1)) {
      const actions = await actionsOf(policy, observations);
      if (before) changes.push(Math.sqrt(mean(before.map((old, at) => (actions[at]! - old) ** 2))!) / TOP_SPEED);
      before = actions;
      const score = await withSimulator(startSimulator, evaluationStarts(seed), (url) =>
        scorePolicy(url, task, policy, { episodes: EPISODES }),
      );
      rates.push(score.successRate!);
    }
    return { learner, figures: [mean(changes)!, Math.min(...rates), rates.at(-1)!] };
  },
);

printTable(
  ["Method", "Change of action at a retraining, % of the limit", "Lowest success, %", "Last success, %"],
  LEARNERS.map((learner) => {
    const own = runs.filter((run) => run.learner === learner);
    const cells = [1, 0, 0].map((digits, at) =>
      own.map(({ figures }) => (100 * figures[at]!).toFixed(digits)).join(", "),
    );
    return [`\`${learner[0]}\`, \`${Object.entries(learner[1])[0]!.join("=")}\``, ...cells];
  }),
);
