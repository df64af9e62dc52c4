/** gym-hil's PandaPickCube, with the cube at a random place, taught through the Gymnasium adapter. */
import { join } from "node:path";
import { scorePolicy, withSimulator } from "../policy-server/rehearsal/lockstep.ts";
import { Rehearsal } from "../policy-server/rehearsal/rehearsal.ts";
import { LearnerProcess } from "../policy-server/training/learner-process.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { adapterOf } from "./gym/adapter.ts";
import { PandaOperator, pandaPickCube } from "./gym/panda-operator.ts";
import { percent, printTable, scratch } from "./support/harness.ts";

const [MINUTES, DEMOS, EPISODES] = [4, 20, 50];
const folder = scratch();
const startSimulator = adapterOf(pandaPickCube(true), join(folder, "task.yaml"));

await (await startSimulator("task")).close();
const workspace = await Workspace.claim(folder, console.error);
const learner = new LearnerProcess(console.error);
const { policy, humanShare } = await new Rehearsal({
  ...{ workspace, learner, startSimulator, minutes: MINUTES, every: 0 },
  training: { method: "dagger", settings: {}, seed: 1, device: "cpu", threads: 1, resume: false },
  createOperator: () => new PandaOperator(DEMOS),
}).run();
await learner.close();
console.error(
  (await workspace.episodes.list()).map(({ kind, outcome, steps }) => `${kind} ${outcome} ${steps}`).join(", "),
);
const score = await withSimulator(startSimulator, "evaluation", (url) =>
  scorePolicy(url, workspace.task, policy, { episodes: EPISODES }),
);
await workspace.close();
printTable(
  ["Robot minutes", "Demos", "Operator drove, after them", "Unaided success", "Episodes"],
  [[MINUTES, DEMOS, percent(humanShare), percent(score.successRate), score.episodes]],
);
