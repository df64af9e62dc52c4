/** A MuJoCo model's shapes, with its meshes. */
import { createHash } from "node:crypto";
import type { MainModule, MjModel } from "@mujoco/mujoco";
import { MeshoptSimplifier } from "meshoptimizer";
import type { Shape } from "../protocol/scene.ts";
import { stlOf } from "../protocol/stl.ts";
import { numbers, shapesOf } from "./bodies.ts";

/** Every episode's log holds the scene, so meshes are simplified to about this many triangles in all. */
const MOST_TRIANGLES = 12_000;
const FEWEST_IN_A_MESH = 100;
/** MuJoCo's own viewer hides this group and those above it, where models keep the meshes that only collide. */
const FIRST_HIDDEN_GROUP = 3;

function cornersOf(model: MjModel, mesh: number, mostTriangles: number): number[] {
  const part = (all: unknown, starts: unknown, counts: unknown): Float64Array =>
    numbers(all).subarray(3 * numbers(starts)[mesh]!, 3 * (numbers(starts)[mesh]! + numbers(counts)[mesh]!));
  const vertices = Float32Array.from(part(model.mesh_vert, model.mesh_vertadr, model.mesh_vertnum));
  let faces: Uint32Array = Uint32Array.from(part(model.mesh_face, model.mesh_faceadr, model.mesh_facenum));
  const target = 3 * mostTriangles;
  if (faces.length > target) [faces] = MeshoptSimplifier.simplify(faces, vertices, 3, target, 1);
  // That keeps seams and borders, of which a mesh from CAD may have too many.
  if (faces.length > 2 * target) [faces] = MeshoptSimplifier.simplifySloppy(faces, vertices, 3, null, target, 1);
  return [...faces].flatMap((vertex) => [...vertices.subarray(3 * vertex, 3 * vertex + 3)]);
}

export async function shapesWithMeshes(mujoco: MainModule, model: MjModel): Promise<Shape[]> {
  await MeshoptSimplifier.ready;
  const shapes = shapesOf(mujoco, model);
  const meshOf = (geom: number): number =>
    numbers(model.geom_type)[geom] === mujoco.mjtGeom.mjGEOM_MESH.value ? numbers(model.geom_dataid)[geom]! : -1;
  const isVisual = (geom: number): boolean =>
    meshOf(geom) >= 0 && numbers(model.geom_group)[geom]! < FIRST_HIDDEN_GROUP;
  const dressed = new Set(shapes.filter((_, geom) => isVisual(geom)).map(({ frame }) => frame));
  const shown = [...shapes.keys()].filter(
    (geom) => meshOf(geom) < 0 || isVisual(geom) || !dressed.has(shapes[geom]!.frame),
  );
  const meshes = new Set(shown.map(meshOf).filter((mesh) => mesh >= 0));
  const share = Math.max(FEWEST_IN_A_MESH, Math.floor(MOST_TRIANGLES / meshes.size));
  const names = new Map<number, string>();
  return shown.map((geom): Shape => {
    const [shape, mesh] = [shapes[geom]!, meshOf(geom)];
    if (mesh < 0) return shape;
    const stl = names.has(mesh) ? undefined : Buffer.from(stlOf(cornersOf(model, mesh, share))).toString("base64");
    // Windows keep meshes by name, across scenes.
    if (stl) names.set(mesh, `${createHash("sha256").update(stl).digest("hex").slice(0, 16)}.stl`);
    return { ...shape, size: [1, 1, 1], mesh: { name: names.get(mesh)!, stl } };
  });
}
