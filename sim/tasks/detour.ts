/** Success is easy, and says nothing of what the operator cares about: the side on which the post is passed. */
import type { Vector3 } from "../../protocol/scene.ts";
import { offsetSensor } from "./cube.ts";
import { DETOUR, detourSkill } from "./detour-skill.ts";
import type { Scene } from "./scene.ts";

const CENTRE_X = 0.43;
const HALF_WAY = 0.12;
const HEIGHT = 0.01;
const END_SPREAD = 0.02;
/** The post stands up to this far out on the preferred side, which makes that way the longer. */
const POST_SHIFT = 0.01;
const POST_HEIGHT = 0.04;
const POINTER_LENGTH = 0.06;

const taskFile = `version: 1
name: detour
description: Take the pointer to the green goal, passing the post on the side away from the arm.
simulator: detour
rate: 10
horizon: 150
observation:
  - topic: /goal_offset # from the goal to the pointer
    type: geometry_msgs/Vector3Stamped
    fields: [vector.x, vector.y]
  - topic: /post_offset # from the middle of the post
    type: geometry_msgs/Vector3Stamped
    fields: [vector.x, vector.y]
action:
  - topic: /cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y]
    mode: velocity
    limit: ${DETOUR.speed}
reset:
  service: /reset
success:
  topic: /success # says nothing of the side
view:
  markers: /scene
  transforms: /tf
  tool: tool
  target: goal
`;

export const detour: Scene = {
  name: "detour",
  taskFile,
  props: `<body name="goal" mocap="true"><geom name="goal" size="${DETOUR.goalRadius}" rgba="0.3 0.8 0.45 0.45"/></body>
  <body name="post" pos="${CENTRE_X} 0 ${POST_HEIGHT / 2}">
    <geom name="post" class="fixture" type="cylinder" size="${DETOUR.postRadius} ${POST_HEIGHT / 2}" rgba="0.85 0.35 0.55 1"/>
  </body>`,
  tool: `<geom name="pointer" class="tool" type="capsule" fromto="0 0 0.006 0 0 ${POINTER_LENGTH}" size="0.006" rgba="0.93 0.7 0.25 1"/>`,
  toolLength: POINTER_LENGTH,
  reach: { min: [CENTRE_X - 0.12, -0.18, HEIGHT], max: [CENTRE_X + 0.12, 0.18, HEIGHT] },
  skill: detourSkill,
  sensors: { "/goal_offset": offsetSensor("goal"), "/post_offset": offsetSensor("post") },
  reset(world, random) {
    const x = CENTRE_X - random.uniform(0, POST_SHIFT);
    const near = (y: number): Vector3 => [
      x + random.uniform(-END_SPREAD, END_SPREAD),
      y + random.uniform(-END_SPREAD, END_SPREAD),
      HEIGHT,
    ];
    world.place(near(-HALF_WAY), near(HALF_WAY));
  },
  succeeded(world) {
    const [tip, goal] = [world.toolPosition, world.poseOf("goal").position];
    return Math.hypot(tip[0] - goal[0], tip[1] - goal[1]) < DETOUR.goalRadius;
  },
};
