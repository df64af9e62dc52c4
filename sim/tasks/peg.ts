import type { Vector3 } from "../../protocol/scene.ts";
import { header, pose, vector3 } from "../ros-messages.ts";
import { eachAxis } from "../vectors.ts";
import type { World } from "../world.ts";
import { BLOCK_HALF_WIDTH, BLOCK_HEIGHT, CLEARANCE, INSERTION_DEPTH, PEG_RADIUS, TOP_SPEED } from "./peg-geometry.ts";
import { pegSkill } from "./peg-skill.ts";
import type { Scene } from "./scene.ts";

const PEG_LENGTH = 0.06;
const CENTRE_X = 0.45;
const HOLE_SPREAD = 0.025;
const START_SPREAD = 0.03;

const taskFile = `version: 1
name: peg
description: Insert the peg into the square hole.
simulator: peg
rate: 10
horizon: 120
observation:
  - topic: /peg_offset # from the mouth of the hole to the tip of the peg
    type: geometry_msgs/Vector3Stamped
    fields: [vector.x, vector.y, vector.z]
  - topic: /tool_velocity
    type: geometry_msgs/TwistStamped
    fields: [twist.linear.x, twist.linear.y, twist.linear.z]
action:
  - topic: /cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y, linear.z]
    mode: velocity
    limit: ${TOP_SPEED}
reset:
  service: /reset
success:
  topic: /success
view:
  markers: /scene
  transforms: /tf
  tool: tool
  target: hole
`;

/** Four walls and a floor, in a frame at the mouth of the hole. */
function block(): string {
  const hole = PEG_RADIUS + CLEARANCE;
  const [middle, thickness, height] = [(BLOCK_HALF_WIDTH + hole) / 2, (BLOCK_HALF_WIDTH - hole) / 2, BLOCK_HEIGHT / 2];
  const box = (name: string, position: Vector3, size: Vector3): string =>
    `<geom name="${name}" class="fixture" pos="${position.join(" ")}" size="${size.join(" ")}" rgba="0.55 0.62 0.7 1"/>`;
  return `<body name="hole" mocap="true">
    ${box("block_far", [middle, 0, -height], [thickness, BLOCK_HALF_WIDTH, height])}
    ${box("block_near", [-middle, 0, -height], [thickness, BLOCK_HALF_WIDTH, height])}
    ${box("block_left", [0, middle, -height], [hole, thickness, height])}
    ${box("block_right", [0, -middle, -height], [hole, thickness, height])}
    ${box("block_floor", [0, 0, 0.005 - BLOCK_HEIGHT], [hole, hole, 0.005])}
  </body>`;
}

function pegOffset(world: World): Vector3 {
  const [tip, hole] = [world.toolPosition, world.poseOf("hole").position];
  return eachAxis((axis) => tip[axis] - hole[axis]);
}

export const peg: Scene = {
  name: "peg",
  taskFile,
  props: block(),
  tool: `<geom name="peg" class="tool" type="cylinder" fromto="0 0 0 0 0 ${PEG_LENGTH}" size="${PEG_RADIUS}" rgba="0.93 0.7 0.25 1"/>`,
  toolLength: PEG_LENGTH,
  skill: pegSkill,
  sensors: {
    "/peg_offset": {
      type: "geometry_msgs/msg/Vector3Stamped",
      read: (world, at) => ({ header: header(at), vector: vector3(pegOffset(world)) }),
    },
    "/hole_pose": {
      type: "geometry_msgs/msg/PoseStamped",
      read: (world, at) => ({ header: header(at), pose: pose(world.poseOf("hole")) }),
    },
  },
  reset(world, random) {
    const around = (spread: number, z: number): Vector3 => [
      CENTRE_X + random.uniform(-spread, spread),
      random.uniform(-spread, spread),
      z,
    ];
    world.place(around(START_SPREAD, BLOCK_HEIGHT + random.uniform(0.04, 0.06)), around(HOLE_SPREAD, BLOCK_HEIGHT));
  },
  succeeded(world) {
    const [x, y, z] = pegOffset(world);
    return z < -INSERTION_DEPTH && Math.hypot(x, y) < PEG_RADIUS;
  },
};
