import { type ActionEntry, componentNames, isActionServer, shortType } from "../../protocol/task.ts";

type MessageProblem = { readonly key: keyof ActionEntry; readonly message: string };

const POSE_FIELDS = [..."xyz"]
  .map((axis) => `pose.position.${axis}`)
  .concat([..."xyzw"].map((axis) => `pose.orientation.${axis}`));

/** The arrays that a command with joint names can fill. */
const ARRAYS: Readonly<Record<string, readonly string[]>> = {
  "control_msgs/JointJog": ["velocities", "displacements"],
  "trajectory_msgs/JointTrajectory": ["positions", "velocities"],
};

/** Ways in which an entry would send a message that moves the robot otherwise than it seems to. */
export function* messageProblems(entry: ActionEntry): Generator<MessageProblem> {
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

  const unset = type === "geometry_msgs/PoseStamped" && POSE_FIELDS.find((field) => !given.includes(field));
  if (unset)
    yield {
      key: "fields",
      message: `leaves ${unset} out, which the robot would take as 0. Command it, or fix it under "constants".`,
    };

  for (const path of given) {
    const [, array, index] = /^(.*)\[([1-9]\d*)\]$/.exec(path) ?? [];
    const before = `${array}[${Number(index) - 1}]`;
    if (array && !given.includes(before))
      yield { key: "fields", message: `leaves a gap at ${before}. Command it, or fix it under "constants".` };
  }

  if (
    isActionServer(entry) &&
    (entry.mode !== "gripper" || componentNames(entry).length !== 1 || !given.includes("command.position"))
  )
    yield { key: "fields", message: "of a GripperCommand action must be [command.position], with mode gripper." };
  if (entry.type.includes("/action/") && !isActionServer(entry))
    yield {
      key: "type",
      message: "is an action. The only one that can be commanded is control_msgs/action/GripperCommand.",
    };
}
