import { clamp } from "../../protocol/numbers.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import type { Skill, State } from "../operators/skill.ts";
import { eachAxis, vectorAt } from "../vectors.ts";
import { GOAL_RADIUS, KNOCKED_TILT, TOP_SPEED } from "./cube-geometry.ts";
import {
  CLOSE,
  CUBE_OFFSET,
  distanceToGrasp,
  FINGERS,
  GRASP_COMMANDS,
  graspAfter,
  graspAt,
  steerToGrasp,
  towards,
  valuesOf,
} from "./grasp-skill.ts";

/** How far it keeps the tool's tip from the middle of the vase. A corner of the palm can touch at 66 mm. */
const BERTH = 0.09;
/** It passes on the side of the arm's base, so as not to reach over the vase, unless it is already this far round the other. */
const FAR_SIDE = 0.04;
/** A target nearer than this is headed for directly. */
const LAST_STRETCH = 0.05;
/** Where the cube's, and the vase's, values begin in the state. */
const [GRASP, VASE] = [3, 8];

type Point = readonly [x: number, y: number];
/** The direction to set off in, as an angle, and the length of the whole way. */
type Route = { readonly heading: number; readonly length: number };

const isKnocked = (state: State): boolean => (state[VASE + 2] ?? 0) > KNOCKED_TILT;
const cubeFromGoal = (state: State): Vector3 => eachAxis((axis) => (state[axis] ?? 0) - (state[GRASP + axis] ?? 0));
const bearing = ([x, y]: Point): number => Math.atan2(y, x);

/** The way over the table to a target, given the offset from it to the tool: a tangent, an arc round the vase, a tangent. */
function route(state: State, [x, y]: Point | Vector3, heedless: boolean): Route {
  const straight = { heading: bearing([-x, -y]), length: Math.hypot(x, y) };
  if (heedless || isKnocked(state)) return straight;
  // With the vase as the origin.
  const tool: Point = [state[VASE] ?? 0, state[VASE + 1] ?? 0];
  const target: Point = [tool[0] - x, tool[1] - y];
  const [toolRange, targetRange] = [Math.hypot(...tool), Math.hypot(...target)];
  // The turn is +1 anticlockwise.
  const turn = (tool[0] > FAR_SIDE ? 1 : -1) * (y < 0 ? 1 : -1);
  const sweep = (turn * (bearing(target) - bearing(tool)) + 2 * Math.PI) % (2 * Math.PI);
  const toTangent = (range: number): number => Math.acos(Math.min(1, BERTH / range));
  const arc = sweep - toTangent(toolRange) - toTangent(targetRange);
  const isClearTheOtherWay = 2 * Math.PI - sweep < toTangent(toolRange) + toTangent(targetRange);
  if (arc <= 0 || isClearTheOtherWay || straight.length < LAST_STRETCH) return straight;
  // Inside the berth it veers outwards, and getting out counts double, so that closing in is never progress.
  const depth = Math.max(0, BERTH - toolRange);
  const veer = clamp(depth / 0.03, 0, 1);
  const tangent = (range: number): number => range * Math.sin(toTangent(range));
  return {
    heading: bearing(tool) + turn * (Math.PI / 2 + toTangent(toolRange) - veer),
    length: 2 * depth + tangent(toolRange) + BERTH * arc + tangent(targetRange),
  };
}

function follow({ heading, length }: Route): Point {
  const pace = towards(-length);
  return [pace * Math.cos(heading), pace * Math.sin(heading)];
}

export const carrySkill: Skill = {
  position: ["/goal_offset.vector.x", "/goal_offset.vector.y", "/goal_offset.vector.z"],
  details: [...CUBE_OFFSET, ...FINGERS, "/vase_offset.vector.x", "/vase_offset.vector.y", "/vase_tilt.data"],
  commands: GRASP_COMMANDS,
  speed: TOP_SPEED,
  sloppiness: { aimError: 0.01, heedless: 0.75 },

  steer(state, heedless = false) {
    const grasp = graspAt(state, GRASP);
    if (!grasp.isHolding) {
      const way = route(state, grasp.offset, heedless);
      const axes = steerToGrasp(grasp);
      return way.length < LAST_STRETCH ? axes : [...follow(way), ...axes.slice(2)];
    }
    const [x, y, z] = cubeFromGoal(state);
    return [...follow(route(state, [x, y], heedless)), towards(z), CLOSE];
  },

  distanceToGo(state) {
    const grasp = graspAt(state, GRASP);
    const [x, y, z] = cubeFromGoal(state);
    const atCube = state.map((value, index) =>
      index === VASE || index === VASE + 1 ? value - grasp.offset[index - VASE]! : value,
    );
    return distanceToGrasp(grasp) + Math.max(0, Math.hypot(route(atCube, [x, y], false).length, z) - GOAL_RADIUS);
  },

  after(state, move, grip) {
    const [x, y, z] = vectorAt(state);
    const [vaseX, vaseY, tilt] = vectorAt(state, VASE);
    const grasp = valuesOf(graspAfter(graspAt(state, GRASP), move, grip));
    return [x + move[0], y + move[1], z + move[2], ...grasp, vaseX + move[0], vaseY + move[1], tilt];
  },

  isDamaged: isKnocked,
};
