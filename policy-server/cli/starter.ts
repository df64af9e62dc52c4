import { Operator } from "../../sim/operators/operator.ts";
import { Rehearsal } from "../teaching/rehearsal.ts";
import type { LearnerProcess } from "../training/learner-process.ts";
import type { TrainerOptions } from "../training/trainer.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { lockstepSimulator, sceneOf } from "./tasks.ts";

export const DEMOS = 5;
/** Enough for the demos and a few corrected episodes: a policy that has the idea, and still needs teaching. */
const STARTER = { minutes: 1, seed: 1 };

/** Fills an empty workspace with scripted demos and a half-trained policy. */
export async function makeStarter(
  workspace: Workspace,
  learner: LearnerProcess,
  training: TrainerOptions,
  signal: AbortSignal,
  onProgress: (fraction: number) => void,
): Promise<void> {
  const { task } = workspace;
  await new Rehearsal({
    workspace,
    learner,
    training: { ...training, seed: STARTER.seed, device: "cpu" },
    startSimulator: lockstepSimulator(task),
    createOperator: ({ seed }) =>
      new Operator({ task, skill: sceneOf(task).skill, driver: "sloppy", judge: "progress", demos: DEMOS, seed }),
    minutes: STARTER.minutes,
    every: 0,
    signal,
    onProgress,
  }).run();
}
