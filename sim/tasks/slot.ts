import type { Pose, Vector3 } from "../../protocol/scene.ts";
import { GRIPPER, gripper } from "../gripper.ts";
import { header, vector3 } from "../ros-messages.ts";
import { eachAxis } from "../vectors.ts";
import type { World } from "../world.ts";
import { TOP_SPEED } from "./cube-geometry.ts";
import { gripperAction, gripperObservation, gripperSensors, numberSensor, toMillimetre } from "./cube.ts";
import type { Scene, Sensor } from "./scene.ts";
import { BAR, SLOT, TURN_SPEED } from "./slot-geometry.ts";
import { slotSkill } from "./slot-skill.ts";

const CENTRE_X = 0.42;
/** The bar and the slot lie this far to either side of the middle. */
const HALF_WAY = 0.1;
const SPREAD = { place: 0.04, heading: 0.6 };
const BODIES = ["tool", "bar", "slot"];

const poseEntries = (body: string): string => `  - topic: /${body}_position
    type: geometry_msgs/PointStamped
    fields: [point.x, point.y, point.z]
  - topic: /${body}_heading # radians about the vertical
    type: std_msgs/Float64
    fields: [data]`;

const taskFile = `version: 1
name: slot
description: Turn the gripper to the bar, pick it up, and set it down in the green slot.
simulator: slot
model: chunked
rate: 10
horizon: 300
observation:
${BODIES.map(poseEntries).join("\n")}
${gripperObservation}
action:
  - topic: /cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y, linear.z, angular.z]
    mode: velocity
    limit: [${TOP_SPEED}, ${TOP_SPEED}, ${TOP_SPEED}, ${TURN_SPEED}]
${gripperAction}
reset:
  service: /reset
success:
  topic: /success
view:
  markers: /scene
  transforms: /tf
  tool: tool
  target: bar
`;

const barBody = `<body name="bar">
  <freejoint/>
  <geom name="bar" class="loose" size="${BAR.length / 2} ${BAR.width / 2} ${BAR.height / 2}" mass="0.05" rgba="0.2 0.55 0.9 1"/>
</body>`;

/** Half of the slot's inner length and width. */
const INNER = [BAR.length / 2 + SLOT.clearance, BAR.width / 2 + SLOT.clearance] as const;

/** One end of the slot. Its middle is left open for the fingers. */
function walls(side: 1 | -1): string {
  const [[x, y], half, z] = [INNER, SLOT.wall / 2, SLOT.depth / 2];
  const wall = (name: string, position: Vector3, size: Vector3): string =>
    `<geom name="${name}${side}" class="fixture" pos="${position.join(" ")}" size="${size.join(" ")}" rgba="0.3 0.8 0.45 1"/>`;
  return (
    wall("slot_end", [side * (x + half), 0, z], [half, y + SLOT.wall, z]) +
    wall("slot_left", [side * 0.75 * x, y + half, z], [x / 4, half, z]) +
    wall("slot_right", [side * 0.75 * x, -y - half, z], [x / 4, half, z])
  );
}

function headingOf({ orientation: [x, y, z, w] }: Pose): number {
  return Math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z));
}

function poseSensors(body: string): [string, Sensor][] {
  const read: Sensor["read"] = (world, at) => ({
    header: header(at),
    point: vector3(eachAxis((axis) => toMillimetre(world.poseOf(body).position[axis]))),
  });
  return [
    [`/${body}_position`, { type: "geometry_msgs/msg/PointStamped", read }],
    [`/${body}_heading`, numberSensor((world) => Math.round(100 * headingOf(world.poseOf(body))) / 100)],
  ];
}

function liesInSlot(world: World): boolean {
  const [bar, place] = [world.poseOf("bar"), world.poseOf("slot")];
  const [x, y] = eachAxis((axis) => bar.position[axis] - place.position[axis]);
  const isAligned = Math.abs(Math.sin(headingOf(bar) - headingOf(place))) < 0.3;
  // On a wall it would lie higher.
  return isAligned && Math.hypot(x, y) < 2 * SLOT.clearance && bar.position[2] < BAR.height / 2 + SLOT.depth / 4;
}

export const slot: Scene = {
  name: "slot",
  taskFile,
  ...gripper,
  turns: true,
  props: `<body name="slot" mocap="true">${walls(1)}${walls(-1)}</body>`,
  sections: `${gripper.sections}<worldbody>${barBody}</worldbody>`,
  reach: { min: [CENTRE_X - 0.12, -0.2, 0.01], max: [CENTRE_X + 0.12, 0.2, 0.14] },
  skill: slotSkill,
  sensors: { ...Object.fromEntries(BODIES.flatMap(poseSensors)), ...gripperSensors },
  reset(world, random) {
    const around = (y: number, z: number): Vector3 => [
      CENTRE_X + random.uniform(-SPREAD.place, SPREAD.place),
      y + random.uniform(-SPREAD.place, SPREAD.place),
      z,
    ];
    const heading = (): number => random.uniform(-SPREAD.heading, SPREAD.heading);
    world.place(around(0, random.uniform(0.08, 0.12)), around(HALF_WAY, 0), heading());
    world.placeFingers(GRIPPER.opening);
    world.placeBody("bar", around(-HALF_WAY, BAR.height / 2), heading());
  },
  succeeded: liesInSlot,
};
