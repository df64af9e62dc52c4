/** Unit quaternions. */
import type { Quaternion, Vector3 } from "./scene.ts";

export function multiply([ax, ay, az, aw]: Quaternion, [bx, by, bz, bw]: Quaternion): Quaternion {
  return [
    aw * bx + ax * bw + ay * bz - az * by,
    aw * by - ax * bz + ay * bw + az * bx,
    aw * bz + ax * by - ay * bx + az * bw,
    aw * bw - ax * bx - ay * by - az * bz,
  ];
}

export const conjugate = ([x, y, z, w]: Quaternion): Quaternion => [-x, -y, -z, w];

export function rotate(rotation: Quaternion, vector: Vector3): Vector3 {
  const [x, y, z] = multiply(multiply(rotation, [...vector, 0]), conjugate(rotation));
  return [x, y, z];
}

export const dot = (a: readonly number[], b: readonly number[]): number =>
  a.reduce((sum, part, at) => sum + part * b[at]!, 0);

export function scaled<Parts extends readonly number[]>(parts: Parts, factor: number): Parts {
  return parts.map((part) => part * factor) as unknown as Parts;
}

export const normalised = (q: Quaternion): Quaternion => scaled(q, 1 / Math.hypot(...q));

/** The turn about `vector`, by its length in radians. */
export function fromRotationVector(vector: Vector3): Quaternion {
  const angle = Math.hypot(...vector);
  return [...scaled(vector, angle === 0 ? 0 : Math.sin(angle / 2) / angle), Math.cos(angle / 2)];
}

/** The shorter way round. */
export function toRotationVector([x, y, z, w]: Quaternion): Vector3 {
  const sine = Math.hypot(x, y, z);
  return scaled([x, y, z] as const, sine === 0 ? 0 : ((w < 0 ? -2 : 2) * Math.atan2(sine, Math.abs(w))) / sine);
}

/** From 0 to π. q and -q are one orientation. */
export function angleBetween(a: Quaternion, b: Quaternion): number {
  return Math.hypot(...toRotationVector(multiply(conjugate(a), b)));
}

/** The angle between their z axes. */
export function tiltBetween(a: Quaternion, b: Quaternion): number {
  const [x, y, z, w] = multiply(conjugate(a), b);
  return 2 * Math.atan2(Math.hypot(x, y), Math.hypot(z, w));
}
