/** The 6 by 6 grid of RLIF's paper (Luo et al. 2024, Appendix A.1), walked by the arm's pointer: one cell a tick. */
import { clamp } from "../../protocol/numbers.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { type Skill, VELOCITY_COMMANDS } from "../operators/skill.ts";
import { header, vector3 } from "../ros-messages.ts";
import type { World } from "../world.ts";
import type { Scene } from "./scene.ts";

const CELLS = 6;
/** In metres. */
const CELL = 0.03;
const RATE = 2;
const SPEED = CELL * RATE;
/** The middle of the first cell, at the pointer's height. The goal is the opposite corner. */
const START: Vector3 = [0.375, -0.075, 0.01];
const SPAN = (CELLS - 1) * CELL;
const POINTER_LENGTH = 0.06;

const taskFile = `version: 1
name: grid
description: Walk the pointer from cell to cell to the green corner.
simulator: grid
rate: ${RATE}
horizon: 30
observation:
  - topic: /cell # from the goal to the middle of the pointer's cell
    type: geometry_msgs/Vector3Stamped
    fields: [vector.x, vector.y]
action:
  - topic: /cmd_vel # the larger component makes a move of one cell
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y]
    mode: velocity
    limit: ${SPEED}
reset:
  service: /reset
success:
  topic: /success
view:
  markers: /scene
  transforms: /tf
  tool: tool
  target: goal
`;

function board(): string {
  const tile = (x: number, y: number): string => {
    const shade = (x + y) % 2 === 0 ? "0.55 0.62 0.7" : "0.42 0.48 0.56";
    const place = `${START[0] + x * CELL} ${START[1] + y * CELL} 0.001`;
    return `<geom name="cell_${x}_${y}" type="box" pos="${place}" size="${CELL / 2} ${CELL / 2} 0.001" rgba="${shade} 1"/>`;
  };
  const tiles = Array.from({ length: CELLS ** 2 - 1 }, (_, cell) => tile(cell % CELLS, Math.floor(cell / CELLS)));
  return `${tiles.join("")}<body name="goal" pos="${START[0] + SPAN} ${START[1] + SPAN} 0.001">
    <geom name="goal" type="box" size="${CELL / 2} ${CELL / 2} 0.001" rgba="0.3 0.8 0.45 1"/>
  </body>`;
}

/** One of the four moves, each of length 1, or none if both components are below a quarter. */
function moveOf(x: number, y: number): [number, number] {
  if (Math.max(Math.abs(x), Math.abs(y)) < 0.25) return [0, 0];
  return Math.abs(x) >= Math.abs(y) ? [Math.sign(x), 0] : [0, Math.sign(y)];
}

function cellOffset({ toolPosition }: World): Vector3 {
  const along = (axis: 0 | 1): number => CELL * (Math.round((toolPosition[axis] - START[axis]) / CELL) - (CELLS - 1));
  return [along(0), along(1), 0];
}

const skill: Skill = {
  position: ["/cell.vector.x", "/cell.vector.y"],
  details: [],
  commands: VELOCITY_COMMANDS.slice(0, 2),
  speed: SPEED,
  sloppiness: { aimError: CELL / 2 },
  steer: ([x = 0, y = 0]) => moveOf(-x / CELL, -y / CELL),
  distanceToGo: ([x = 0, y = 0]) => Math.abs(x) + Math.abs(y),
  after(state, [x, y]) {
    const move = moveOf(x / CELL, y / CELL);
    return state.map((value, axis) => clamp(value + CELL * (move[axis] ?? 0), -SPAN, 0));
  },
  isDamaged: () => false,
};

export const grid: Scene = {
  name: "grid",
  taskFile,
  props: board(),
  tool: `<geom name="pointer" type="cylinder" fromto="0 0 0 0 0 ${POINTER_LENGTH}" size="0.006" rgba="0.93 0.7 0.25 1"/>`,
  toolLength: POINTER_LENGTH,
  reach: { min: START, max: [START[0] + SPAN, START[1] + SPAN, START[2]] },
  skill,
  sensors: {
    "/cell": {
      type: "geometry_msgs/msg/Vector3Stamped",
      read: (world, at) => ({ header: header(at), vector: vector3(cellOffset(world)) }),
    },
  },
  constrain(velocity) {
    const [x, y] = moveOf(velocity[0] / SPEED, velocity[1] / SPEED);
    return [SPEED * x, SPEED * y, 0];
  },
  reset: (world) => world.place(START),
  succeeded: (world) => cellOffset(world).every((offset) => offset === 0),
};
