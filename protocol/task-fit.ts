/** Whether what was recorded or trained under one task still serves under another. Each gives the reason if it does not. */
import type { PolicyCard } from "./policy.ts";
import { type Task, taskMismatch } from "./task.ts";
import { learnedCameras } from "./vision.ts";

export function episodeMisfit(task: Task, recordedUnder: Task): string | undefined {
  const unseen = learnedCameras(task).find(({ name }) => !recordedUnder.cameras?.some((had) => had.name === name));
  return taskMismatch(task, recordedUnder) ?? (unseen && `it has no pictures from the camera "${unseen.name}"`);
}

export function policyMisfit(task: Task, card: PolicyCard): string | undefined {
  const unseen = [...(card.encoder?.cameras ?? []), ...((card.frozen ?? card).cameras ?? [])].find(
    (camera) => !learnedCameras(task).some(({ name }) => name === camera),
  );
  return (
    taskMismatch(task, card.task) ?? (unseen && `it needs the camera "${unseen}", which the task does not learn from`)
  );
}
