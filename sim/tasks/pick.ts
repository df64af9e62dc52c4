import type { Vector3 } from "../../protocol/scene.ts";
import { GRIPPER, gripper } from "../gripper.ts";
import type { World } from "../world.ts";
import { CUBE_WIDTH, LIFT } from "./cube-geometry.ts";
import { cubeBody, graspAction, graspObservation, graspSensors, numberSensor, toMillimetre } from "./cube.ts";
import { pickSkill } from "./pick-skill.ts";
import type { Scene } from "./scene.ts";

const CENTRE_X = 0.42;
const CUBE_SPREAD = 0.08;
const START_SPREAD = 0.03;

const taskFile = `version: 1
name: pick
description: Grasp the cube and lift it.
simulator: pick
rate: 10
horizon: 120
observation:
${graspObservation}
  - topic: /cube_height # above where it rests
    type: std_msgs/Float64
    fields: [data]
action:
${graspAction}
reset:
  service: /reset
success:
  topic: /success
view:
  markers: /scene
  transforms: /tf
  tool: tool
  target: cube
`;

const cubeHeight = (world: World): number => world.poseOf("cube").position[2] - CUBE_WIDTH / 2;

export const pick: Scene = {
  name: "pick",
  taskFile,
  ...gripper,
  props: "",
  sections: `${gripper.sections}<worldbody>${cubeBody}</worldbody>`,
  reach: { min: [CENTRE_X - 0.13, -0.13, 0.01], max: [CENTRE_X + 0.13, 0.13, 0.16] },
  skill: pickSkill,
  sensors: { ...graspSensors, "/cube_height": numberSensor((world) => toMillimetre(cubeHeight(world))) },
  reset(world, random) {
    const around = (spread: number, z: number): Vector3 => [
      CENTRE_X + random.uniform(-spread, spread),
      random.uniform(-spread, spread),
      z,
    ];
    world.place(around(START_SPREAD, random.uniform(0.08, 0.12)));
    world.placeFingers(GRIPPER.opening);
    world.placeBody("cube", around(CUBE_SPREAD, CUBE_WIDTH / 2));
  },
  succeeded: (world) => world.gripper.isHolding && cubeHeight(world) > LIFT,
};
