import type { Vector3 } from "../protocol/scene.ts";

export const ZERO: Vector3 = [0, 0, 0];

/** Three numbers of an array, from `offset` on. */
export function vectorAt(values: ArrayLike<number>, offset = 0): Vector3 {
  return [values[offset] ?? 0, values[offset + 1] ?? 0, values[offset + 2] ?? 0];
}

export function eachAxis(value: (axis: 0 | 1 | 2) => number): Vector3 {
  return [value(0), value(1), value(2)];
}
