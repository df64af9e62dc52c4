import { poseFieldsOf } from "../../protocol/pose-actions.ts";
import {
  type ActionEntry,
  componentNames,
  GRIPPER_ACTION,
  isActionServer,
  movesPose,
  PARALLEL_GRIPPER_ACTION,
  shortType,
} from "../../protocol/task.ts";

type MessageProblem = { readonly key: keyof ActionEntry; readonly message: string };

/** The arrays that a command with joint names can fill. */
const ARRAYS: Readonly<Record<string, readonly string[]>> = {
  "control_msgs/JointJog": ["velocities", "displacements"],
  "trajectory_msgs/JointTrajectory": ["positions", "velocities"],
};

/** Ways in which an entry would send a message that moves the robot otherwise than it seems to. */
export function* messageProblems(entry: ActionEntry): Generator<MessageProblem> {
  if (movesPose(entry)) return;
  const type = shortType(entry.type);
  const given = [...(entry.fields ?? []), ...Object.keys(entry.constants ?? {})];
  const isAbsolute = entry.mode === "position" || entry.target !== undefined;

  const arrays = ARRAYS[type];
  if (arrays && entry.field && !arrays.includes(entry.field))
    yield { key: "field", message: `must be ${arrays.join(" or ")} in a ${type}.` };
  const carriesPositions = type === "geometry_msgs/PoseStamped" || (arrays && entry.field === "positions");
  if (carriesPositions && !isAbsolute && entry.mode !== "gripper") {
    yield {
      key: "mode",
      message:
        'would send a hold to the origin: this message is an absolute target. Use mode position, or add "target".',
    };
  }

  const unset = type === "geometry_msgs/PoseStamped" && poseFieldsOf(type).find((field) => !given.includes(field));
  if (unset)
    yield {
      key: "fields",
      message: `leaves ${unset} out, which the robot would take as 0. Command it, or fix it under "constants".`,
    };

  const paths = new Set(given);
  for (const path of paths) {
    const [, array, index] = /^(.*)\[([1-9]\d*)\]$/.exec(path) ?? [];
    const before = `${array}[${Number(index) - 1}]`;
    if (array && !paths.has(before))
      yield { key: "fields", message: `leaves a gap at ${before}. Command it, or fix it under "constants".` };
  }

  const [kind, field, written] =
    entry.type === PARALLEL_GRIPPER_ACTION
      ? ["ParallelGripperCommand", "command.position[0]", '["command.position[0]"]']
      : ["GripperCommand", "command.position", "[command.position]"];
  if (isActionServer(entry) && (entry.mode !== "gripper" || componentNames(entry).length !== 1 || !paths.has(field)))
    yield { key: "fields", message: `of a ${kind} action must be ${written}, with mode gripper.` };
  if (entry.type.includes("/action/") && !isActionServer(entry))
    yield {
      key: "type",
      message: `is an action. The only ones that can be commanded are ${GRIPPER_ACTION} and ${PARALLEL_GRIPPER_ACTION}.`,
    };
}
