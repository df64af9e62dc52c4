import { testImage } from "../../protocol/vision.ts";
import type { Json } from "./mock-bridge.ts";
import { MockRobot } from "./mock-robot.ts";

const HOME = { position: { x: 0.4, y: 0, z: 0.3 }, orientation: { x: 1, y: 0, z: 0, w: 0 } };
const BEATS_PER_FRAME = 5;
export const CAMERAS = ["/camera/left/image_raw", "/camera/right/image_raw"];

/** A 6-DoF arm on ROS 2 that goes to each pose it is sent, with a gripper, a force sensor and two cameras. */
export class PoseArm extends MockRobot {
  pose: Json = HOME;
  force = 0;
  override topics: Record<string, string> = {
    "/current_pose": "geometry_msgs/msg/PoseStamped",
    "/target_pose": "geometry_msgs/msg/PoseStamped",
    "/gripper/command": "std_msgs/msg/Float64",
    "/gripper/width": "std_msgs/msg/Float64",
    "/wrench": "geometry_msgs/msg/WrenchStamped",
    ...Object.fromEntries(CAMERAS.map((topic) => [topic, "sensor_msgs/msg/Image"])),
  };
  #width = 0.04;
  #beats = 0;

  /** Every pose that it has been sent. */
  get targets(): Json[] {
    return this.sent("/target_pose").map(({ pose }) => pose);
  }

  protected override receive(topic: string, msg: Json): void {
    super.receive(topic, msg);
    if (topic === "/target_pose") this.pose = msg.pose;
    if (topic === "/gripper/command") this.#width = msg.data;
  }

  protected override answer(service: string, args: Json): object | Promise<object> | undefined {
    if (service === "/reset") [this.pose, this.#width] = [HOME, 0.04];
    if (service === "/rosapi/services") return { services: ["/reset"] };
    if (service === "/rosapi/service_type") return { type: "std_srvs/srv/Trigger" };
    const isCommand = service === "/rosapi/publishers" && /target|command/.test(args.topic);
    return isCommand ? { publishers: [] } : super.answer(service, args);
  }

  protected override beat(): void {
    if (this.silent) return;
    this.deliver("/current_pose", { header: { frame_id: "base_link" }, pose: this.pose });
    this.deliver("/gripper/width", { data: this.#width });
    this.deliver("/wrench", { wrench: { force: { x: 0, y: 0, z: this.force }, torque: { x: 0, y: 0, z: 0 } } });
    if (this.#beats++ % BEATS_PER_FRAME > 0) return;
    CAMERAS.forEach((topic, camera) => {
      const { rgb, ...size } = testImage(camera);
      this.deliver(topic, { ...size, encoding: "rgb8", data: Buffer.from(rgb).toString("base64") });
    });
  }
}

/** `target` is added to the pose target's own keys. */
export function poseTask(target = "", more = ""): string {
  return `version: 1
name: arm
rate: 10
horizon: 200
observation:
  - {topic: /gripper/width, type: std_msgs/Float64, fields: [data], max_age: 20}
action:
  - topic: /target_pose
    type: geometry_msgs/PoseStamped
    frame: base_link
    fields: [linear.x, linear.y, linear.z, angular.x, angular.y, angular.z]
    mode: velocity
    limit: [0.1, 0.1, 0.1, 2, 2, 2]
    target: {min: [0.2, -0.3, 0.1], max: [0.6, 0.3, 0.5]${target && `, ${target}`}}
    measured: {topic: /current_pose, type: geometry_msgs/PoseStamped, max_age: 20}
reset: {service: /reset}
${more}`;
}
