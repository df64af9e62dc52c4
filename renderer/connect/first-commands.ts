/** The entry that a command starts as on the Connect screen. */
import type { Survey } from "../../protocol/connect.ts";
import { POSE_TYPES, TWIST_AXES } from "../../protocol/task.ts";
import type { Entry } from "./draft.ts";

const XYZ = ["x", "y", "z"];
const GRIPPER = { mode: "gripper", min: 0, max: 0.04 };

/** By message type, a cautious first entry, given the robot's joint names. */
const COMMAND_TEMPLATES: Readonly<Record<string, (names: readonly string[]) => Entry>> = {
  "geometry_msgs/Twist": () => ({ fields: XYZ.map((axis) => `linear.${axis}`), mode: "velocity", limit: 0.1 }),
  "geometry_msgs/TwistStamped": () => ({
    frame: "base_link",
    fields: XYZ.map((axis) => `twist.linear.${axis}`),
    mode: "velocity",
    limit: 0.1,
  }),
  "control_msgs/JointJog": (names) => ({ field: "velocities", names, mode: "velocity", limit: 0.3 }),
  // The message does not say whether its numbers are positions, and a zero sent as one would be a leap. So it is asked.
  "std_msgs/Float64MultiArray": (names) => ({ field: "data", names, limit: 0.3 }),
  "trajectory_msgs/JointTrajectory": (names) => ({
    field: "positions",
    names,
    mode: "position",
    limit: 3.14,
    max_step: 0.03,
  }),
  "geometry_msgs/PoseStamped": () => ({
    frame: "base_link",
    fields: XYZ.map((axis) => `pose.position.${axis}`),
    mode: "position",
    limit: 0.8,
    max_step: 0.01,
  }),
  "std_msgs/Float64": () => ({ fields: ["data"], ...GRIPPER, guessed: ["mode", "limit"] }),
  "control_msgs/GripperCommand": () => ({ fields: ["position"], ...GRIPPER }),
  "control_msgs/action/GripperCommand": () => ({ fields: ["command.position"], ...GRIPPER }),
};

export const COMMAND_TYPES = Object.keys(COMMAND_TEMPLATES);

/** A first entry for a command of one of those types. Its limits are marked as guessed. */
export function firstCommand(type: string, joints: readonly string[]): Entry {
  const entry = COMMAND_TEMPLATES[type]?.(joints);
  return { ...entry, guessed: entry?.guessed ?? ["limit"] };
}

/** In m/s and rad/s. */
const SIX_LIMITS = [0.1, 0.1, 0.1, 0.5, 0.5, 0.5];
/** How far a pose target may go from where the tool is now. */
const FIRST_REACH_M = 0.2;

/** The same with the three turning axes too, if the type has them. A pose target starts from a pose that the robot publishes. */
export function firstSixAxisCommand(topic: string, type: string, { topics, frames }: Survey): Entry | undefined {
  const frame = type.endsWith("Stamped") ? { frame: frames[0] ?? "base_link" } : {};
  const twist = { fields: TWIST_AXES, mode: "velocity", limit: SIX_LIMITS, guessed: ["limit"] };
  if (type === "geometry_msgs/Twist") return twist;
  if (type === "geometry_msgs/TwistStamped")
    return { ...frame, ...twist, fields: TWIST_AXES.map((axis) => `twist.${axis}`) };
  if (!POSE_TYPES.includes(type)) return undefined;
  const pose = topics.find((one) => one.topic !== topic && POSE_TYPES.includes(one.type) && one.hz > 0);
  const corner = (side: number): number[] =>
    XYZ.map((axis) => {
      const now = pose?.fields.find(({ path }) => path.endsWith(`position.${axis}`))?.value ?? 0;
      return Number((now + side * FIRST_REACH_M).toFixed(2));
    });
  const transform = { frame: frames.at(-1), relative_to: frames[0] };
  const measured = pose
    ? { topic: pose.topic, type: pose.type }
    : frames.length > 1 && { topic: "/tf", type: "tf2_msgs/TFMessage", transform };
  return { ...frame, ...twist, target: { min: corner(-1), max: corner(1) }, ...(measured && { measured }) };
}
