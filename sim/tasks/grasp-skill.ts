/** How scripted operators get hold of the cube, or of something else of another `width`. */
import { clamp } from "../../protocol/numbers.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { GRIPPER } from "../gripper.ts";
import { type Axes, type State, VELOCITY_COMMANDS } from "../operators/skill.ts";
import { eachAxis, vectorAt } from "../vectors.ts";
import { CUBE_WIDTH } from "./cube-geometry.ts";

export const [OPEN, CLOSE] = [1, -1];
export const GRASP_COMMANDS = [...VELOCITY_COMMANDS, "/gripper.data"];
export const CUBE_OFFSET = ["/cube_offset.vector.x", "/cube_offset.vector.y", "/cube_offset.vector.z"] as const;
export const FINGERS = ["/gripper_opening.data", "/gripper_holding.data"];

/** The error at which an axis reaches full deflection. */
const FULL_DEFLECTION = 0.02;
/** With its tip this far above the cube's centre, the gripper clears the cube. */
const HOVER_HEIGHT = 0.035;
/** It starts to close this near the cube's centre, and goes on closing this near. */
const NEAR = { start: 0.008, goOn: 0.018 };
/** The travel that takes as long as moving the fingers by a metre. */
const TRAVEL_PER_OPENING = 0.5;
/** What the fingers cover in a tick of the built-in tasks. */
const FINGER_STRIDE = GRIPPER.speed / 10;

export type Grasp = { readonly offset: Vector3; readonly opening: number; readonly isHolding: boolean };

/** From the values of CUBE_OFFSET and FINGERS. */
export function graspAt(state: State, from: number): Grasp {
  return { offset: vectorAt(state, from), opening: state[from + 3] ?? 0, isHolding: (state[from + 4] ?? 0) > 0.5 };
}

export const valuesOf = ({ offset, opening, isHolding }: Grasp): number[] => [...offset, opening, Number(isHolding)];

export const towards = (error: number): number => clamp(-error / FULL_DEFLECTION, -1, 1);

function isAroundCube({ offset: [x, y, z], opening }: Grasp, within: number, width: number): boolean {
  return Math.hypot(x, y) < within && z < within && opening > 0.8 * width;
}

export function steerToGrasp(grasp: Grasp, width = CUBE_WIDTH): Axes {
  const [x, y, z] = grasp.offset;
  const isOpen = grasp.opening > 0.9 * GRIPPER.opening;
  if (isAroundCube(grasp, isOpen ? NEAR.start : NEAR.goOn, width)) return [towards(x), towards(y), towards(z), CLOSE];
  // Hover until lined up and open, then go down. From beside the cube, rise first, or it would be pushed along.
  const misalignment = isOpen ? clamp(Math.hypot(x, y) / NEAR.start - 1, 0, 1) : 1;
  const sideways = z < width / 2 && Math.hypot(x, y) > NEAR.goOn ? 0 : 1;
  return [sideways * towards(x), sideways * towards(y), towards(z - misalignment * HOVER_HEIGHT), OPEN];
}

/** Metres of travel until the cube is held, with the fingers' moves counted by the time that they take. */
export function distanceToGrasp(grasp: Grasp, width = CUBE_WIDTH): number {
  if (grasp.isHolding) return 0;
  const { offset, opening } = grasp;
  const fingers = isAroundCube(grasp, NEAR.goOn, width) ? opening - width : 2 * GRIPPER.opening - opening - width;
  const climb = Math.hypot(offset[0], offset[1]) > NEAR.goOn ? Math.max(0, HOVER_HEIGHT - offset[2]) : 0;
  return Math.hypot(offset[0], offset[1]) + Math.abs(offset[2]) + 2 * climb + TRAVEL_PER_OPENING * fingers;
}

export function graspAfter(grasp: Grasp, move: Vector3, grip = 0, width = CUBE_WIDTH): Grasp {
  if (grasp.isHolding && grip <= 0) return grasp;
  const offset = eachAxis((axis) => grasp.offset[axis] + move[axis]);
  const opening = clamp(grasp.opening + Math.sign(grip) * FINGER_STRIDE, 0, GRIPPER.opening);
  const isHolding = opening <= width && grip < 0 && isAroundCube({ ...grasp, offset }, NEAR.goOn, width);
  return { offset, opening: isHolding ? width : opening, isHolding };
}
