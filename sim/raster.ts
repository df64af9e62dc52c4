/** Draws boxes, cylinders and spheres with no display. MuJoCo's own ray casting takes ten times as long. */
import { conjugate, rotate } from "../protocol/rotations.ts";
import type { Pose, Shape, Vector3 } from "../protocol/scene.ts";
import { eachAxis } from "./vectors.ts";

const BACKGROUND = [20, 23, 28];
const LIGHT: Vector3 = [0.45, -0.35, 0.82];
const AMBIENT = 0.45;

/** The ray of the picture's point (u, v), each from -1 to 1, runs from `eye` along forward + u right + v down. */
export type View = Readonly<Record<"eye" | "forward" | "right" | "down", Vector3>>;

export function cross([ax, ay, az]: Vector3, [bx, by, bz]: Vector3): Vector3 {
  return [ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx];
}

const dot = (a: Vector3, b: Vector3): number => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

function seenFrom({ position, orientation }: Pose, view: View & { light: Vector3 }): typeof view {
  const turn = (vector: Vector3): Vector3 => rotate(conjugate(orientation), vector);
  const { eye, forward, right, down, light } = view;
  const moved = eachAxis((axis) => eye[axis] - position[axis]);
  return { eye: turn(moved), forward: turn(forward), right: turn(right), down: turn(down), light: turn(light) };
}

/** The first and last pixel, along one direction of the picture, that a shape's box can cover. */
function extent({ eye, forward }: View, along: Vector3, half: Vector3, size: number): [number, number] {
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) =>
    eachAxis((axis) => ((bits >> axis) & 1 ? half[axis] : -half[axis]) - eye[axis]),
  );
  const inFront = corners.filter((corner) => dot(corner, forward) > 0).length;
  if (inFront < corners.length) return inFront === 0 ? [0, -1] : [0, size - 1];
  const pixels = corners.map(
    (corner) => (size * (dot(corner, along) / dot(along, along) / dot(corner, forward) + 1)) / 2,
  );
  return [Math.max(0, Math.floor(Math.min(...pixels))), Math.min(size - 1, Math.floor(Math.max(...pixels)))];
}

/** Rows of red, green and blue bytes. */
export function raster(shapes: readonly Shape[], poseOf: (frame: string) => Pose, view: View, size: number): Buffer {
  const picture = Buffer.alloc(3 * size * size, Uint8Array.from(BACKGROUND));
  const depths = new Float64Array(size * size).fill(Infinity);
  for (const shape of shapes) {
    const local = seenFrom(shape, seenFrom(poseOf(shape.frame), { ...view, light: LIGHT }));
    const { eye, forward, right, down, light } = local;
    const half = eachAxis((axis) => shape.size[axis] / 2);
    // The first `round` axes are bounded by one radius, and each of the others by two planes.
    const round = { box: 0, cylinder: 2, sphere: 3 }[shape.kind];
    const [[left, rightmost], [top, bottom]] = [extent(local, right, half, size), extent(local, down, half, size)];
    const ray = new Float64Array(3);
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= rightmost; column++) {
        const u = (2 * column + 1) / size - 1;
        const v = (2 * row + 1) / size - 1;
        for (let axis = 0; axis < 3; axis++) ray[axis] = forward[axis]! + u * right[axis]! + v * down[axis]!;
        let enter = 0;
        let leave = depths[row * size + column]!;
        let facing = 0;
        if (round > 0) {
          let a = 0;
          let b = 0;
          let c = -(half[0] ** 2);
          for (let axis = 0; axis < round; axis++) {
            a += ray[axis]! ** 2;
            b += ray[axis]! * eye[axis]!;
            c += eye[axis]! ** 2;
          }
          const root = Math.sqrt(b * b - a * c);
          enter = (-b - root) / a;
          leave = Math.min(leave, (-b + root) / a);
          for (let axis = 0; axis < round; axis++)
            facing += ((eye[axis]! + enter * ray[axis]!) * light[axis]!) / half[0];
        }
        for (let axis = round; axis < 3; axis++) {
          const side = ray[axis]! < 0 ? 1 : -1;
          const near = (side * half[axis]! - eye[axis]!) / ray[axis]!;
          leave = Math.min(leave, (-side * half[axis]! - eye[axis]!) / ray[axis]!);
          if (!(near > enter)) continue;
          enter = near;
          facing = side * light[axis]!;
        }
        if (!(enter > 0 && enter < leave)) continue;
        depths[row * size + column] = enter;
        const shade = 255 * (AMBIENT + (1 - AMBIENT) * Math.max(0, facing));
        for (let channel = 0; channel < 3; channel++)
          picture[3 * (row * size + column) + channel] = shade * shape.color[channel]!;
      }
    }
  }
  return picture;
}
