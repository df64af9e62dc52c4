import { onTestFinished } from "vitest";
import { type Json, MockBridge } from "./mock-bridge.ts";

/** A planar base with two joints, as ROS 1 spells it. */
export const SHELF_TASK = `version: 1
name: shelf-reach
rate: 10                 # Hz
horizon: 200             # ticks
observation:             # concatenated in this order
  - topic: /joint_states
    type: sensor_msgs/JointState
    field: position
    names: [shoulder, elbow]
  - topic: /goal
    type: geometry_msgs/PointStamped
    fields: [point.x, point.y]
    max_age: never
action:
  - topic: /cmd_vel
    type: geometry_msgs/Twist
    fields: [linear.x, linear.y]
    mode: velocity
    limit: 0.25
reset:
  service: /reset
success:
  topic: /success
`;

/** Stands in for hardware. It shares no code with the simulator, has no command time-out, and does as the test tells it. */
export class MockRobot extends MockBridge {
  joints: Record<string, number | null> = { elbow: 0.2, wrist: 0.9, shoulder: 0.1 };
  silent = false;
  resetAnswer = { success: true, message: "" };
  resets = 0;
  /** Set to keep a reset waiting until the promise resolves. */
  resetGate: Promise<void> | undefined;
  override topics: Record<string, string> = {
    "/joint_states": "sensor_msgs/JointState",
    "/goal": "geometry_msgs/PointStamped",
  };
  #timer: NodeJS.Timeout | undefined;

  static async start<Robot extends MockRobot>(this: new () => Robot): Promise<Robot> {
    const robot = new this();
    await robot.listen(0);
    onTestFinished(() => robot.stop());
    return robot;
  }

  constructor() {
    super();
    this.publish("/goal", { point: { x: 0.5, y: -0.5, z: 0 } });
  }

  override async listen(port?: number): Promise<void> {
    await super.listen(port);
    this.#timer = setInterval(() => this.beat(), 10);
  }

  protected beat(): void {
    if (!this.silent)
      this.deliver("/joint_states", { name: Object.keys(this.joints), position: Object.values(this.joints) });
  }

  /** linear.x of every Twist received. */
  get speeds(): number[] {
    return this.sent("/cmd_vel").map((msg) => msg.linear.x);
  }

  override stop(): Promise<void> {
    clearInterval(this.#timer);
    return super.stop();
  }

  protected override answer(service: string, args: Json): object | Promise<object> | undefined {
    if (service !== "/reset" || this.services[service]) return super.answer(service, args);
    this.resets++;
    return Promise.resolve(this.resetGate).then(() => this.resetAnswer);
  }
}
