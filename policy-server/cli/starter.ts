import { Operator } from "../../sim/operators/operator.ts";
import { Rehearsal } from "../rehearsal/rehearsal.ts";
import type { LearnerProcess } from "../training/learner-process.ts";
import type { TrainerOptions } from "../training/trainer.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { lockstepSimulator, sceneOf } from "./tasks.ts";

export const DEMOS = 5;
/** Long enough for a policy that has the idea and still needs teaching. Learning from takeovers alone gets there later. */
const STARTER = { minutes: 0.5, minutesForTakeovers: 2.5, seed: 1 };

/** Fills an empty workspace with scripted demos and a half-trained policy. */
export async function makeStarter(
  workspace: Workspace,
  learner: LearnerProcess,
  training: TrainerOptions,
  signal: AbortSignal,
  onProgress: (fraction: number) => void,
): Promise<void> {
  const { task } = workspace;
  const method = (await learner.call("methods")).find(({ name }) => name === training.method);
  await new Rehearsal({
    workspace,
    learner,
    training: { ...training, seed: STARTER.seed, device: "cpu" },
    startSimulator: lockstepSimulator(task),
    createOperator: ({ seed }) =>
      new Operator({
        task,
        skill: sceneOf(task).skill,
        name: "starter",
        driver: "sloppy",
        judge: "progress",
        demos: DEMOS,
        seed,
      }),
    minutes:
      method?.needs.includes("takeovers") && !method.needs.includes("actions")
        ? STARTER.minutesForTakeovers
        : STARTER.minutes,
    every: 0,
    signal,
    onProgress,
  }).run();
}
