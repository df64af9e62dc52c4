import { clamp } from "../../protocol/numbers.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { type Skill, VELOCITY_COMMANDS } from "../operators/skill.ts";
import { eachAxis, vectorAt } from "../vectors.ts";
import { CLEARANCE, INSERTION_DEPTH, PEG_RADIUS, TOP_SPEED } from "./peg-geometry.ts";

/** The error at which an axis reaches full deflection. */
const FULL_DEFLECTION = 0.012;
const HOVER_HEIGHT = 0.008;

const isInHole = ([x, y, z]: Vector3): boolean => z < -0.002 && Math.hypot(x, y) < PEG_RADIUS;
const isBesideBlock = (position: Vector3): boolean => position[2] < -0.002 && !isInHole(position);

export const pegSkill: Skill = {
  position: ["/peg_offset.vector.x", "/peg_offset.vector.y", "/peg_offset.vector.z"],
  details: [],
  commands: VELOCITY_COMMANDS,
  speed: TOP_SPEED,
  sloppiness: { aimError: 0.004 },

  steer(state) {
    const position = vectorAt(state);
    const [x, y, z] = position;
    if (isBesideBlock(position)) return [0, 0, 1];
    const towards = (error: number): number => clamp(-error / FULL_DEFLECTION, -1, 1);
    // Hover above the block until lined up, then push down.
    const misalignment = isInHole(position) ? 0 : clamp(Math.hypot(x, y) / CLEARANCE - 0.6, 0, 1);
    return [towards(x), towards(y), misalignment * towards(z - HOVER_HEIGHT) - (1 - misalignment)];
  },

  distanceToGo(state) {
    const position = vectorAt(state);
    const [x, y, z] = position;
    if (isInHole(position)) return Math.max(0, z + INSERTION_DEPTH);
    return Math.hypot(x, y) + Math.abs(z) + INSERTION_DEPTH;
  },

  after(state, move) {
    const position = vectorAt(state);
    const [x, y, z] = eachAxis((axis) => position[axis] + move[axis]);
    if (isInHole(position)) return [clamp(x, -CLEARANCE, CLEARANCE), clamp(y, -CLEARANCE, CLEARANCE), z];
    const fits = Math.max(Math.abs(x), Math.abs(y)) < CLEARANCE;
    return [x, y, fits || isBesideBlock(position) ? z : Math.max(0, z)];
  },

  isDamaged: () => false,
};
