/** gym-hil's PandaPickCube, with the cube at a random place, taught through the Gymnasium adapter. It needs OSMesa. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { scorePolicy, type StartSimulator, withSimulator } from "../policy-server/teaching/lockstep.ts";
import { Rehearsal } from "../policy-server/teaching/rehearsal.ts";
import { LearnerProcess } from "../policy-server/training/learner-process.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { Random } from "../protocol/random.ts";
import { pythonFor } from "../scripts/python.js";
import { PandaOperator } from "./gym/panda-operator.ts";
import { percent, printTable, scratch } from "./support.ts";

const [MINUTES, DEMOS, EPISODES] = [4, 20, 50];
const KWARGS = { random_block_position: true, reset_delay_seconds: 0 };
const [python, folder] = [pythonFor("gym"), scratch()];

const startSimulator: StartSimulator = async (seed) => {
  const flags = ["--port", "0", "--seed", `${new Random(seed).integer(0, 1e9)}`, "--kwargs", JSON.stringify(KWARGS)];
  const args = [
    "adapters/gymnasium_bridge.py",
    "gym_hil:gym_hil/PandaPickCube-v0",
    "--task",
    join(folder, "task.yaml"),
    ...flags,
  ];
  const child = spawn(python, args, {
    env: { ...process.env, MUJOCO_GL: "osmesa" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  for await (const line of createInterface({ input: child.stdout })) {
    if (line.startsWith("{"))
      return {
        ...(JSON.parse(line) as { url: string }),
        close: async () => void (child.kill(), await once(child, "exit")),
      };
  }
  throw new Error("The adapter did not start.");
};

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
