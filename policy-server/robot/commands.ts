/** From an action's numbers to the ROS message that carries them. */
import { type ActionEntry, isActionServer, shortType } from "../../protocol/task.ts";
import { segments } from "./fields.ts";

type Node = Record<string, unknown>;

/** Undefined if the bridge cannot say. */
export type RosVersion = 1 | 2 | undefined;

/** Each version refuses or ignores the other's spelling; recent bridges of both take the two together. */
function spelled({ sec, nanosec }: RosTime, ros: RosVersion): object {
  return { ...(ros !== 1 && { sec, nanosec }), ...(ros !== 2 && { secs: sec, nsecs: nanosec }) };
}

function duration(seconds: number, ros: RosVersion): object {
  return spelled({ sec: Math.floor(seconds), nanosec: Math.round((seconds % 1) * 1e9) }, ros);
}

export type Timing = {
  readonly tickSeconds?: number;
  readonly ros?: RosVersion;
  /** The robot's time, where that is a simulator's. */
  readonly clock?: RosTime;
};
export type RosTime = { readonly sec: number; readonly nanosec: number };

function blankMessage({ type, frame = "", names }: ActionEntry, { tickSeconds = 0, ros, clock }: Timing): Node {
  const still = (): Node => ({ linear: { x: 0, y: 0, z: 0 }, angular: { x: 0, y: 0, z: 0 } });
  // With no stamp in the header, rosbridge fills in its own computer's time.
  const header = { frame_id: frame, ...(clock && { stamp: spelled(clock, ros) }) };
  switch (shortType(type)) {
    case "geometry_msgs/Twist":
      return still();
    case "geometry_msgs/TwistStamped":
      return { header, twist: still() };
    case "sensor_msgs/JointState":
      return { header, name: names };
    case "control_msgs/JointJog":
      return { header, joint_names: names };
    case "trajectory_msgs/JointTrajectory":
      // A zero stamp means "from now", whatever the two clocks say.
      return {
        header: { ...header, stamp: duration(0, ros) },
        joint_names: names,
        points: [{ time_from_start: duration(tickSeconds, ros) }],
      };
    default:
      return type.endsWith("Stamped") ? { header } : {};
  }
}

/** For an action server, this is the goal. */
export function writeFields(entry: ActionEntry, values: readonly number[], timing: Timing = {}): object {
  const message = blankMessage(entry, timing);
  for (const [path, value] of Object.entries(entry.constants ?? {})) place(message, path, value);
  const isTrajectory = shortType(entry.type) === "trajectory_msgs/JointTrajectory";
  if (entry.fields) entry.fields.forEach((path, index) => place(message, path, values[index]));
  else place(message, `${isTrajectory ? "points[0]." : ""}${entry.field}`, [...values]);
  if (shortType(entry.type) === "geometry_msgs/PoseStamped") normalise((message.pose as Node).orientation);
  return message;
}

/** Whether its message has a header that must say when it was sent. */
export function needsStamp(entry: ActionEntry): boolean {
  const { header } = blankMessage(entry, {}) as { header?: Node };
  return header !== undefined && header.stamp === undefined;
}

/** Where a command is published. ROS 1 takes goals on a topic; ROS 2 does not, and gives undefined. */
export function outletOf(entry: ActionEntry, ros: RosVersion): { topic: string; type: string } | undefined {
  if (!isActionServer(entry)) return entry;
  return ros === 1 ? { topic: `${entry.topic}/goal`, type: "control_msgs/GripperCommandActionGoal" } : undefined;
}

function place(message: Node, path: string, value: unknown): void {
  const keys = segments(path);
  let node = message;
  keys.forEach((key, depth) => {
    const next = keys[depth + 1];
    if (next === undefined) node[key] = value;
    else if (!Object.hasOwn(node, key)) node[key] = /^\d+$/.test(next) ? [] : {};
    node = node[key] as Node;
  });
}

function normalise(quaternion: unknown): void {
  const parts = quaternion as Record<string, number>;
  const length = Math.hypot(...Object.values(parts));
  for (const key of Object.keys(parts)) parts[key]! /= length || 1;
}
