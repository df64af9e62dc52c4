import { clamp } from "../../protocol/numbers.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { type Axes, type Skill, type State, VELOCITY_COMMANDS } from "../operators/skill.ts";
import { eachAxis, vectorAt } from "../vectors.ts";
import { TOP_SPEED } from "./cube-geometry.ts";
import { CLOSE, distanceToGrasp, FINGERS, type Grasp, graspAfter, steerToGrasp, towards } from "./grasp-skill.ts";
import { BAR, SLOT, TURN_SPEED } from "./slot-geometry.ts";

/** With its centre this high, the bar clears the slot's walls. */
const CARRYING_HEIGHT = BAR.height / 2 + SLOT.depth + 0.02;
/** A turn counts as the travel that takes as long. */
const METRES_PER_RADIAN = TOP_SPEED / TURN_SPEED;
/** It goes down once it is within these, in radians and in metres. */
const LINED_UP = { turn: 0.08, aside: 0.005 };

type Placed = { readonly position: Vector3; readonly heading: number };
type Layout = Readonly<Record<"tool" | "bar" | "slot", Placed>> & { readonly grasp: Grasp };

const poseNames = (body: string): string[] => [
  ...["x", "y", "z"].map((axis) => `/${body}_position.point.${axis}`),
  `/${body}_heading.data`,
];

function layoutOf(state: State): Layout {
  const placedAt = (at: number): Placed => ({ position: vectorAt(state, at), heading: state[at + 3]! });
  const [tool, bar, slot] = [placedAt(0), placedAt(4), placedAt(8)];
  return { tool, bar, slot, grasp: { offset: offset(tool, bar), opening: state[12]!, isHolding: state[13]! > 0.5 } };
}

const offset = (from: Placed, to: Placed): Vector3 => eachAxis((axis) => from.position[axis] - to.position[axis]);

/** The bar is the same from both ends. */
function turnBetween(from: Placed, to: Placed): number {
  const turn = from.heading - to.heading;
  return turn - Math.PI * Math.round(turn / Math.PI);
}

/** From 0 within `tolerance` to 1 at twice that. */
const beyond = (error: number, tolerance: number): number => clamp(Math.abs(error) / tolerance - 1, 0, 1);

function steerToBar({ tool, bar, grasp }: Layout): Axes {
  const turn = turnBetween(tool, bar);
  const [x, y, z] = grasp.offset;
  // It stays above the bar until it has turned.
  const axes = [...steerToGrasp(grasp, BAR.width)];
  if (z > BAR.height && axes[3] !== CLOSE && Math.hypot(x, y) < 0.03)
    axes[2] = Math.max(axes[2]!, towards(z - beyond(turn, LINED_UP.turn) * 0.04));
  return [axes[0]!, axes[1]!, axes[2]!, towards(METRES_PER_RADIAN * turn), axes[3]!];
}

function steerToSlot({ bar, slot }: Layout): Axes {
  const [[x, y, z], turn] = [offset(bar, slot), turnBetween(bar, slot)];
  const misalignment = Math.max(beyond(Math.hypot(x, y), LINED_UP.aside), beyond(turn, LINED_UP.turn));
  // It lifts the bar before it sets off, or the bar would run into the walls.
  const pace = z < CARRYING_HEIGHT - 0.015 && Math.hypot(x, y) > 0.03 ? 0 : 1;
  const sideways = [towards(x), towards(y)].map((axis) => pace * axis);
  return [...sideways, towards(z - misalignment * CARRYING_HEIGHT), pace * towards(METRES_PER_RADIAN * turn), CLOSE];
}

export const slotSkill: Skill = {
  position: poseNames("tool").slice(0, 3),
  details: [...poseNames("tool").slice(3), ...poseNames("bar"), ...poseNames("slot"), ...FINGERS],
  commands: [...VELOCITY_COMMANDS, "/cmd_vel.angular.z", "/gripper.data"],
  speed: TOP_SPEED,
  turnSpeed: TURN_SPEED,
  sloppiness: { aimError: 0.004 },

  steer(state) {
    const layout = layoutOf(state);
    return layout.grasp.isHolding ? steerToSlot(layout) : steerToBar(layout);
  },

  distanceToGo(state) {
    const { tool, bar, slot, grasp } = layoutOf(state);
    const [x, y, z] = offset(bar, slot);
    const climb = Math.hypot(x, y) > 2 * LINED_UP.aside ? Math.max(0, CARRYING_HEIGHT - z) : 0;
    const turns = Math.abs(turnBetween(bar, slot)) + (grasp.isHolding ? 0 : Math.abs(turnBetween(tool, bar)));
    return distanceToGrasp(grasp, BAR.width) + Math.hypot(x, y) + z + 2 * climb + METRES_PER_RADIAN * turns;
  },

  after(state, move, grip, _, turn = 0) {
    const { grasp } = layoutOf(state);
    const { opening, isHolding } = graspAfter(grasp, move, grip, BAR.width);
    const moved = grasp.isHolding && isHolding ? 8 : 4;
    const change = [...move, turn];
    return [...state.slice(0, 12).map((value, at) => value + (at < moved ? change[at % 4]! : 0)), opening, +isHolding];
  },

  isDamaged: () => false,
};
