/** What can be seen of any MuJoCo model. */
import loadMujoco, { type MainModule, type MjData, type MjModel } from "@mujoco/mujoco";
import type { Pose, Quaternion, Shape, Vector3 } from "../protocol/scene.ts";
import { eachAxis, vectorAt } from "./vectors.ts";

/** How far an endless floor is drawn, in metres. */
const FLOOR = 2;

let engine: Promise<MainModule> | undefined;

export function mujocoEngine(): Promise<MainModule> {
  return (engine ??= loadMujoco());
}

/** MuJoCo's typings leave its arrays untyped. They are views of its memory, so they are fetched anew for each use. */
export const numbers = (view: unknown): Float64Array => view as Float64Array;

export function bodyNames(mujoco: MainModule, model: MjModel): string[] {
  return Array.from(
    { length: model.nbody },
    (_, id) => mujoco.mj_id2name(model, mujoco.mjtObj.mjOBJ_BODY.value, id) || `body_${id}`,
  );
}

export function bodyPose(data: MjData, id: number): Pose {
  return poseAt(data.xpos, data.xquat, id);
}

/** A capsule is given as a cylinder, and a mesh as the box around it. */
export function shapesOf(mujoco: MainModule, model: MjModel): Shape[] {
  const { mjtGeom: types, mjtObj } = mujoco;
  const bodies = bodyNames(mujoco, model);
  return Array.from({ length: model.ngeom }, (_, id) => {
    const [a, b, c] = vectorAt(numbers(model.geom_size), 3 * id);
    const forms = new Map<unknown, readonly [Shape["kind"], Vector3]>([
      [types.mjGEOM_SPHERE.value, ["sphere", [a, a, a]]],
      [types.mjGEOM_ELLIPSOID.value, ["sphere", [a, b, c]]],
      [types.mjGEOM_CYLINDER.value, ["cylinder", [a, a, b]]],
      [types.mjGEOM_CAPSULE.value, ["cylinder", [a, a, a + b]]],
      [types.mjGEOM_PLANE.value, ["box", [a || FLOOR, b || FLOOR, 1e-4]]],
    ]);
    const [kind, half] = forms.get(numbers(model.geom_type)[id]) ?? ["box", [a, b, c]];
    const material = numbers(model.geom_matid)[id] ?? -1;
    const [rgba, at] = material < 0 ? [numbers(model.geom_rgba), 4 * id] : [numbers(model.mat_rgba), 4 * material];
    return {
      name: mujoco.mj_id2name(model, mjtObj.mjOBJ_GEOM.value, id) || `geom_${id}`,
      frame: bodies[numbers(model.geom_bodyid)[id] ?? 0] ?? "world",
      kind,
      size: eachAxis((axis) => 2 * half[axis]),
      color: [...vectorAt(rgba, at), rgba[at + 3] ?? 1],
      ...poseAt(model.geom_pos, model.geom_quat, id),
    };
  });
}

function poseAt(positions: unknown, quaternions: unknown, id: number): Pose {
  // MuJoCo stores w first and ROS last.
  const wFirst = numbers(quaternions);
  const orientation: Quaternion = [...vectorAt(wFirst, 4 * id + 1), wFirst[4 * id] ?? 1];
  return { position: vectorAt(numbers(positions), 3 * id), orientation };
}
