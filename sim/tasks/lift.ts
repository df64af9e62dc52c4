import type { Vector3 } from "../../protocol/scene.ts";
import { header, vector3 } from "../ros-messages.ts";
import { eachAxis } from "../vectors.ts";
import type { World } from "../world.ts";
import { numberSensor, toMillimetre } from "./cube.ts";
import { FORK, GRIP_DISTANCE, HANDLE, LIFT_HEIGHT, MOST_TILT, TOP_SPEED } from "./lift-geometry.ts";
import { liftSkill } from "./lift-skill.ts";
import type { Scene, Sensor } from "./scene.ts";

const PARTNER_BASE: Vector3 = [0, 0.3, 0];
const CENTRE = { x: 0.42, y: PARTNER_BASE[1] / 2 };
const TRAY_SPREAD = 0.015;
const TOOL_LENGTH = 0.08;

const armEntries = (prefix: string): Record<"observation" | "action", string> => ({
  observation: `  - topic: ${prefix}/handle_offset # from the fork's place under its handle to where it is
    type: geometry_msgs/Vector3Stamped
    fields: [vector.x, vector.y, vector.z]`,
  action: `  - topic: ${prefix}/cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y, linear.z]
    mode: velocity
    limit: ${TOP_SPEED}`,
});
const [first, second] = [armEntries(""), armEntries("/partner")];

const taskFile = `version: 1
name: lift
description: Slide a fork under each handle, and lift the tray level with both arms.
simulator: lift
rate: 10
horizon: 100
observation:
${first.observation}
${second.observation}
  - topic: /tray_tilt # radians; positive when the partner's end is the higher
    type: std_msgs/Float64
    fields: [data]
  - topic: /tray_height
    type: std_msgs/Float64
    fields: [data]
action:
${first.action}
${second.action}
parts:
  - name: arm
    observation: [/handle_offset, /tray_tilt]
    action: [/cmd_vel]
  - name: partner
    observation: [/partner/handle_offset, /tray_tilt]
    action: [/partner/cmd_vel]
reset:
  service: /reset
success:
  topic: /success
view:
  markers: /scene
  transforms: /tf
  tool: tool
  target: handle
`;

/** The top of the fork is at the tool's tip, and it points `inwards` along y. */
function fork(name: string, inwards: 1 | -1): string {
  const { halfWidth, length, thickness } = FORK;
  const look = 'class="tool" type="box" rgba="0.93 0.7 0.25 1"';
  return `<geom name="${name}_stem" ${look} pos="0 0 ${TOOL_LENGTH / 2}" size="0.01 0.003 ${TOOL_LENGTH / 2}"/>
    <geom name="${name}" ${look} pos="0 ${(inwards * length) / 2} ${-thickness / 2}" size="${halfWidth} ${length / 2} ${thickness / 2}"/>`;
}

/** Its frame is in the middle of its underside. Each handle's is in the middle of the handle's underside. */
function tray(): string {
  const { fromCentre, halfWidth, halfLength, height } = HANDLE;
  const look = 'class="loose" density="150" rgba="0.2 0.55 0.9 1"';
  const handle = (name: string, side: 1 | -1): string => `<body name="${name}" pos="0 ${side * fromCentre} ${height}">
    <geom name="${name}" ${look} pos="0 0 0.004" size="${halfWidth} ${halfLength} 0.004"/>
  </body>`;
  return `<body name="tray">
    <freejoint/>
    <geom name="tray" ${look} pos="0 0 ${height / 2 + 0.004}" size="0.04 ${fromCentre - halfLength} ${height / 2 + 0.004}"/>
    ${handle("handle", -1)}
    ${handle("partner_handle", 1)}
  </body>`;
}

function handleSensor(handle: string, outwards: 1 | -1, tipOf: (world: World) => Vector3): Sensor {
  return {
    type: "geometry_msgs/msg/Vector3Stamped",
    read(world, at) {
      const [tip, middle] = [tipOf(world), world.poseOf(handle).position];
      const offset = eachAxis((axis) =>
        toMillimetre(tip[axis] - middle[axis] - (axis === 1 ? outwards * GRIP_DISTANCE : 0)),
      );
      return { header: header(at), vector: vector3(offset) };
    },
  };
}

const heightOf = (world: World, body: string): number => world.poseOf(body).position[2];
const tiltOf = (world: World): number =>
  Math.asin((heightOf(world, "partner_handle") - heightOf(world, "handle")) / (2 * HANDLE.fromCentre));

export const lift: Scene = {
  name: "lift",
  taskFile,
  props: "",
  tool: fork("fork", 1),
  toolLength: TOOL_LENGTH,
  partner: { base: PARTNER_BASE, tool: fork("partner_fork", -1) },
  sections: `<worldbody>${tray()}</worldbody>`,
  reach: { min: [CENTRE.x - 0.08, -0.12, 0.02], max: [CENTRE.x + 0.08, 0.12, 0.16] },
  skill: liftSkill,
  sensors: {
    "/handle_offset": handleSensor("handle", -1, (world) => world.toolPosition),
    "/partner/handle_offset": handleSensor("partner_handle", 1, (world) => world.partner!.toolPosition),
    "/tray_tilt": numberSensor((world) => toMillimetre(tiltOf(world))),
    "/tray_height": numberSensor((world) => toMillimetre(heightOf(world, "tray"))),
  },
  reset(world, random) {
    const [x, y] = [CENTRE.x, CENTRE.y].map((middle) => middle + random.uniform(-TRAY_SPREAD, TRAY_SPREAD)) as [
      number,
      number,
    ];
    const start = (outwards: number): Vector3 => [
      x + random.uniform(-0.04, 0.04),
      y + outwards * (HANDLE.fromCentre + GRIP_DISTANCE + random.uniform(0.05, 0.07)),
      HANDLE.height + random.uniform(0.01, 0.06),
    ];
    world.place(start(-1));
    world.partner!.place(start(1));
    world.placeBody("tray", [x, y, 0]);
  },
  succeeded: (world) => heightOf(world, "tray") > LIFT_HEIGHT && Math.abs(tiltOf(world)) < MOST_TILT,
};
