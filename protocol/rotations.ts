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
