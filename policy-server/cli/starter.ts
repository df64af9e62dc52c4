import type { Task } from "../../protocol/task.ts";
import { Operator } from "../../sim/operators/operator.ts";
import { Rehearsal } from "../rehearsal/rehearsal.ts";
import type { LearnerProcess } from "../training/learner-process.ts";
import type { TrainerOptions } from "../training/trainer.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { lockstepSimulator, sceneOf } from "./tasks.ts";

export const DEMOS = 5;
/**
 * Long enough for a policy that has the idea and still needs teaching. For a method that copies the operator that is about one
 * demo, which takes this share of the horizon. Other methods get there later, and from takeovers alone later still.
 */
const STARTER = { shareOfHorizon: 0.35, minutes: 0.5, minutesForTakeovers: 2.5, seed: 1 };

function starterMinutes({ horizon, rate }: Task, needs: readonly string[]): number {
  if (needs.includes("takeovers") && !needs.includes("actions")) return STARTER.minutesForTakeovers;
  const copies = needs.every((need) => ["demos", "actions", "takeovers"].includes(need));
  return copies ? Math.min(STARTER.minutes, (STARTER.shareOfHorizon * horizon) / rate / 60) : STARTER.minutes;
}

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
    minutes: starterMinutes(task, method?.needs ?? []),
    every: 0,
    signal,
    onProgress,
  }).run();
}
