import { Matrix4, Quaternion, Vector3 } from "three";
import type { Pose, Poses, Shape } from "../../protocol/scene.ts";

export type Point = readonly [number, number];

const ring = (radius: number, z: number): Vector3[] =>
  Array.from({ length: 32 }, (_, step) => (step * Math.PI) / 16).map(
    (angle) => new Vector3(radius * Math.cos(angle), radius * Math.sin(angle), z),
  );
const ENDS = [-0.5, 0.5];

/** Points on the surface of each kind of shape at size 1. */
const SURFACES: Record<Shape["kind"], readonly Vector3[]> = {
  box: ENDS.flatMap((x) => ENDS.flatMap((y) => ENDS.map((z) => new Vector3(x, y, z)))),
  cylinder: ENDS.flatMap((z) => ring(0.5, z)),
  sphere: [-4, -3, -2, -1, 0, 1, 2, 3, 4].flatMap((step) =>
    ring(Math.cos((step * Math.PI) / 8) / 2, Math.sin((step * Math.PI) / 8) / 2),
  ),
};

function matrixOf({ position, orientation }: Pose, size: Shape["size"] = [1, 1, 1]): Matrix4 {
  return new Matrix4().compose(new Vector3(...position), new Quaternion(...orientation), new Vector3(...size));
}

/** Takes a shape of size 1 at the origin to where `shape` is in the world. */
export function placement(shape: Shape, poses: Poses): Matrix4 {
  const frame = poses[shape.frame];
  const local = matrixOf(shape, shape.size);
  return frame ? local.premultiply(matrixOf(frame)) : local;
}

export function surfacePoints(shape: Shape, poses: Poses): Vector3[] {
  const matrix = placement(shape, poses);
  return SURFACES[shape.kind].map((point) => point.clone().applyMatrix4(matrix));
}

/** Andrew's monotone chain. Every shape is convex, so the hull of its projected points is its outline. */
export function convexHull(points: readonly Point[]): Point[] {
  const sorted = points.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
  const half = (ordered: readonly Point[]): Point[] => {
    const chain: Point[] = [];
    for (const point of ordered) {
      while (!turnsLeft(chain.at(-2), chain.at(-1), point)) chain.pop();
      chain.push(point);
    }
    return chain.slice(0, -1);
  };
  return [...half(sorted), ...half(sorted.toReversed())];
}

function turnsLeft(a: Point | undefined, b: Point | undefined, c: Point): boolean {
  return !a || !b || (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
}
