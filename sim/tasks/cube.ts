/** What the tasks with a gripper and a cube share. */
import type { Vector3 } from "../../protocol/scene.ts";
import { header, vector3 } from "../ros-messages.ts";
import { eachAxis } from "../vectors.ts";
import type { World } from "../world.ts";
import { CUBE_WIDTH, TOP_SPEED } from "./cube-geometry.ts";
import type { Sensor } from "./scene.ts";

export const cubeBody = `<body name="cube">
  <freejoint/>
  <geom name="cube" class="loose" size="${Array(3)
    .fill(CUBE_WIDTH / 2)
    .join(" ")}" mass="0.04" rgba="0.2 0.55 0.9 1"/>
</body>`;

/** As a tracker or an encoder reports it. A resting value is then constant, and a learner cannot read its last digits. */
export const toMillimetre = (metres: number): number => Math.round(1000 * metres) / 1000;

export function numberSensor(read: (world: World) => number): Sensor {
  return { type: "std_msgs/msg/Float64", read: (world) => ({ data: read(world) }) };
}

/** From a body to the tool's tip. */
export function offsetSensor(body: string): Sensor {
  const offset = (tip: Vector3, origin: Vector3): Vector3 => eachAxis((axis) => toMillimetre(tip[axis] - origin[axis]));
  return {
    type: "geometry_msgs/msg/Vector3Stamped",
    read: (world, at) => ({
      header: header(at),
      vector: vector3(offset(world.toolPosition, world.poseOf(body).position)),
    }),
  };
}

export const gripperSensors: Record<string, Sensor> = {
  "/gripper_opening": numberSensor((world) => toMillimetre(world.gripper.opening)),
  "/gripper_holding": { type: "std_msgs/msg/Bool", read: (world) => ({ data: world.gripper.isHolding }) },
  "/gripper_target": numberSensor((world) => Number(!world.gripper.isClosing)),
};

export const graspSensors: Record<string, Sensor> = { "/cube_offset": offsetSensor("cube"), ...gripperSensors };

export const gripperObservation = `  - topic: /gripper_opening
    type: std_msgs/Float64
    fields: [data]
  - topic: /gripper_holding # the fingers have closed on something
    type: std_msgs/Bool
    fields: [data]`;

export const graspObservation = `  - topic: /cube_offset # from the centre of the cube to the point between the fingertips
    type: geometry_msgs/Vector3Stamped
    fields: [vector.x, vector.y, vector.z]
${gripperObservation}`;

export const gripperAction = `  - topic: /gripper # above 0.5 opens, below 0.5 closes
    type: std_msgs/Float64
    fields: [data]
    mode: gripper
    min: 0
    max: 1
    measured:
      topic: /gripper_target
      type: std_msgs/Float64
      fields: [data]`;

export const graspAction = `  - topic: /cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y, linear.z]
    mode: velocity
    limit: ${TOP_SPEED}
${gripperAction}`;
