import type { TaskProblem } from "../../protocol/connect.ts";
import { measuredPoseOf, POSE_SIZE, poseFrom } from "../../protocol/pose-actions.ts";
import { type ActionEntry, componentNames, perComponent, TWIST_AXES } from "../../protocol/task.ts";

const bare = (frame: string): string => frame.replace(/^\//, "");

/** Of an entry whose twist moves a pose. Their paths are within the entry. */
export function* poseProblems(entry: ActionEntry): Generator<TaskProblem> {
  const { fields = [], mode, target, frame } = entry;
  const stray = fields.find((field) => !TWIST_AXES.includes(field));
  if (stray)
    yield { path: ["fields"], message: `mixes "${stray}" with a twist. Choose among ${TWIST_AXES.join(", ")}.` };
  if (mode !== "velocity" && mode !== "delta")
    yield { path: ["mode"], message: "must be velocity or delta: a twist moves this pose." };
  for (const key of ["grippers", "constants"] as const)
    if (entry[key]) yield { path: [key], message: "has no use here: the whole pose is sent." };

  const measured = measuredPoseOf(entry);
  if (!measured)
    yield { path: ["measured"], message: "is missing. Name the topic or the transform of the tool's pose." };
  else if (componentNames(measured).length !== POSE_SIZE)
    yield {
      path: ["measured"],
      message: "must be a pose, a transform, or 7 values: x, y, z and a quaternion's x, y, z, w.",
    };
  const base = measured?.transform?.relative_to;
  if (frame && base && bare(frame) !== bare(base))
    yield { path: ["measured"], message: `is in "${base}" and the target in "${frame}", so a hold would jump.` };

  if (target) yield* targetProblems(target);
  else yield { path: ["target"], message: "is missing. Give the min and max of x, y and z." };
}

function* targetProblems({
  min,
  max,
  orientation,
  max_angle,
  max_tilt,
}: NonNullable<ActionEntry["target"]>): Generator<TaskProblem> {
  if ([min, max].some((bound) => Array.isArray(bound) && bound.length !== 3))
    yield { path: ["target"], message: "needs 3 numbers in min and max, for x, y and z, or one in each." };
  if ([0, 1, 2].some((axis) => perComponent(min, axis)! >= perComponent(max, axis)!))
    yield { path: ["target"], message: "needs min below max." };
  if (orientation && !poseFrom([0, 0, 0, ...orientation]))
    yield { path: ["target", "orientation"], message: "must be a quaternion of length 1, as x, y, z, w." };
  if (!orientation !== !(max_angle ?? max_tilt))
    yield { path: ["target"], message: 'limits rotation by "orientation" together with "max_angle" or "max_tilt".' };
}
