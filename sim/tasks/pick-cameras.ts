import { JOINTS } from "../arm-model.ts";
import { graspAction } from "./cube.ts";
import { pick } from "./pick.ts";
import type { Scene } from "./scene.ts";

const taskFile = `version: 1
name: pick-cameras
description: Grasp the cube and lift it. The policy has two cameras, and is not told where the cube is.
simulator: pick-cameras
rate: 10
horizon: 120
observation:
  - topic: /joint_states
    type: sensor_msgs/JointState
    field: position
    names: [${JOINTS.join(", ")}]
  - topic: /gripper_opening
    type: std_msgs/Float64
    fields: [data]
cameras:
  - {name: wrist, topic: /wrist_camera/image_raw, type: sensor_msgs/Image}
  - {name: front, topic: /front_camera/image_raw, type: sensor_msgs/Image}
readouts: # what a scripted operator goes by; no policy or learner gets them
  - {topic: /cube_offset, type: geometry_msgs/Vector3Stamped, fields: [vector.x, vector.y, vector.z]}
  - {topic: /gripper_holding, type: std_msgs/Bool, fields: [data]}
  - {topic: /cube_height, type: std_msgs/Float64, fields: [data]}
action:
${graspAction}
${pick.taskFile.slice(pick.taskFile.indexOf("reset:"))}`;

export const pickCameras: Scene = { ...pick, name: "pick-cameras", taskFile };
