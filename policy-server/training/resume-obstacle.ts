import { isDeepStrictEqual } from "node:util";
import { partsOf } from "../../protocol/parts.ts";
import { measuredIndices, pointsOf } from "../../protocol/points.ts";
import { modelOf, type PolicyCard } from "../../protocol/policy.ts";
import { actionComponents, type Task, taskMismatch } from "../../protocol/task.ts";
import { learnedCameras } from "../../protocol/vision.ts";

export const CAMERAS_CHANGED = "the cameras or the encoder in task.yaml have changed";

/** What has changed in the task, so that training cannot go on from a version. */
export function resumeObstacle(task: Task, card: PolicyCard): string | undefined {
  const differs = (part: (of: Task) => unknown): boolean => !isDeepStrictEqual(part(task), part(card.task));
  const mismatch = taskMismatch(task, card.task);
  if (mismatch) return `task.yaml has changed, and ${mismatch}`;
  // The networks' outputs are shares of these ranges.
  const rescaled = actionComponents(task).find(
    ({ min, max }, index) => min !== card.action[index]?.min || max !== card.action[index].max,
  );
  if (rescaled) return `the limits of ${rescaled.name} in task.yaml have changed`;
  if (card.inParts && differs(partsOf)) return "the parts in task.yaml have changed";
  if (modelOf(card) === "chunked" && differs((of) => [pointsOf(of), measuredIndices(of)]))
    return "the points or the measured positions in task.yaml have changed";
  if (card.settings.offsets === true && differs(pointsOf)) return "the points in task.yaml have changed";
  return differs((of) => learnedCameras(of).map(({ name }) => name)) ? CAMERAS_CHANGED : undefined;
}
