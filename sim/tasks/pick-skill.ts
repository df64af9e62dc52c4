import type { Skill, State } from "../operators/skill.ts";
import { LIFT, TOP_SPEED } from "./cube-geometry.ts";
import {
  CLOSE,
  CUBE_OFFSET,
  distanceToGrasp,
  FINGERS,
  GRASP_COMMANDS,
  graspAfter,
  graspAt,
  steerToGrasp,
  valuesOf,
} from "./grasp-skill.ts";

const heightOf = (state: State): number => state[5] ?? 0;

export const pickSkill: Skill = {
  position: CUBE_OFFSET,
  details: [...FINGERS, "/cube_height.data"],
  commands: GRASP_COMMANDS,
  speed: TOP_SPEED,
  sloppiness: { aimError: 0.01 },

  steer(state) {
    const grasp = graspAt(state, 0);
    return grasp.isHolding ? [0, 0, 1, CLOSE] : steerToGrasp(grasp);
  },

  distanceToGo(state) {
    const grasp = graspAt(state, 0);
    return grasp.isHolding ? Math.max(0, LIFT - heightOf(state)) : distanceToGrasp(grasp) + LIFT;
  },

  after(state, move, grip) {
    const [before, height] = [graspAt(state, 0), heightOf(state)];
    const grasp = graspAfter(before, move, grip);
    return [...valuesOf(grasp), before.isHolding && grasp.isHolding ? Math.max(0, height + move[2]) : height];
  },

  isDamaged: () => false,
};
