/**
 * Actions that are a twist, in messages that are a pose. What is measured of them, and what is sent for them, is seven
 * numbers each: x, y, z and a quaternion. Those follow the values of the action's components, in the entries' order.
 */
import { conjugate, multiply, normalised, rotate, toRotationVector } from "./rotations.ts";
import type { Pose, Vector3 } from "./scene.ts";
import { type ActionEntry, movesPose, POSE_TYPES, shortType, type Source, type Task, TWIST_AXES } from "./task.ts";

export const POSE_SIZE = 7;
/** A quaternion further than this from length 1 is no orientation, such as the zeros of a message that was never filled. */
const LENGTH_TOLERANCE = 0.1;

const under = (position: string, orientation: string): string[] => [
  ...[..."xyz"].map((axis) => `${position}.${axis}`),
  ...[..."xyzw"].map((axis) => `${orientation}.${axis}`),
];

export function poseFieldsOf(type: string): string[] {
  return type.endsWith("Stamped") ? under("pose.position", "pose.orientation") : under("position", "orientation");
}

/** Its `measured`, where a pose or a transform need not list its fields. */
export function measuredPoseOf({ measured }: ActionEntry): Source | undefined {
  if (!measured || measured.fields || measured.names) return measured;
  if (measured.transform) return { ...measured, fields: under("translation", "rotation") };
  return POSE_TYPES.includes(shortType(measured.type))
    ? { ...measured, fields: poseFieldsOf(measured.type) }
    : measured;
}

/** Each entry, where its components begin, and where its pose does if it moves one. */
export function layoutOf({ action }: Task): { entry: ActionEntry; from: number; to: number; pose?: number }[] {
  const sizeOf = ({ fields, names }: ActionEntry): number => (fields ?? names ?? []).length;
  let [to, posesEnd] = [0, action.reduce((sum, entry) => sum + sizeOf(entry), 0)];
  return action.map((entry) => ({
    entry,
    from: to,
    to: (to += sizeOf(entry)),
    ...(movesPose(entry) && { pose: (posesEnd += POSE_SIZE) - POSE_SIZE }),
  }));
}

/** Undefined unless all seven are there, and make a pose. */
export function poseFrom(values: readonly (number | undefined)[]): Pose | undefined {
  const [x = NaN, y = NaN, z = NaN, qx = NaN, qy = NaN, qz = NaN, qw = NaN] = values;
  const isPose = Number.isFinite(x + y + z) && Math.abs(Math.hypot(qx, qy, qz, qw) - 1) < LENGTH_TOLERANCE;
  return isPose ? { position: [x, y, z], orientation: normalised([qx, qy, qz, qw]) } : undefined;
}

/** The values of the entry's fields that would move `from` to `to` in one second, or in one delta. */
export function twistBetween({ fields = [], target }: ActionEntry, from: Pose, to: Pose): number[] {
  const [[x, y, z], back] = [from.position, conjugate(from.orientation)];
  const linear: Vector3 = [to.position[0] - x, to.position[1] - y, to.position[2] - z];
  const angular = toRotationVector(multiply(to.orientation, back));
  const twist = [linear, angular].flatMap((vector) => (target?.axes === "tool" ? rotate(back, vector) : vector));
  return fields.map((field) => twist[TWIST_AXES.indexOf(field)]!);
}
