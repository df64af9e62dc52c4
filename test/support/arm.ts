import type { Json } from "./mock-bridge.ts";
import { MockRobot } from "./mock-robot.ts";

export type ArmMode = "velocity" | "position";

/** A command as it reached the arm: where the arm was, and how many resets had begun. */
export type ArmCommand = { atMs: number; value: number; here: number; resets: number };

const HOME = 0.4;

/**
 * One joint with no time-out: it keeps its last speed, or goes to its last target at `topSpeed`. A reset puts it at
 * once at the other of two homes, far from wherever it was driven.
 */
export class Arm extends MockRobot {
  override joints = { joint: 0 };
  override topics = { "/joint_states": "sensor_msgs/JointState" };
  readonly log: ArmCommand[] = [];
  /** Whether its joint states end with the next reset. */
  goesQuietOnReset = false;
  readonly mode: ArmMode;
  readonly #topSpeed: number;
  #command = 0;
  #lastMs = performance.now();

  constructor(mode: ArmMode, topSpeed: number) {
    super();
    this.mode = mode;
    this.#topSpeed = topSpeed;
  }

  get isAtRest(): boolean {
    return Math.abs(this.mode === "velocity" ? this.#command : this.#command - this.joints.joint) < 1e-9;
  }

  protected override receive(topic: string, msg: Json): void {
    super.receive(topic, msg);
    if (topic !== "/arm") return;
    this.#move();
    this.#command = msg.data[0];
    this.log.push({ atMs: performance.now(), value: this.#command, here: this.joints.joint, resets: this.resets });
  }

  protected override answer(service: string, args: Json): object | Promise<object> | undefined {
    if (service === "/reset") {
      this.joints.joint = this.resets % 2 ? -HOME : HOME;
      this.#command = this.mode === "velocity" ? 0 : this.joints.joint;
      this.silent ||= this.goesQuietOnReset;
      this.deliver("/success", { data: false });
    }
    return super.answer(service, args);
  }

  protected override beat(): void {
    this.#move();
    super.beat();
  }

  #move(): void {
    const seconds = -(this.#lastMs - (this.#lastMs = performance.now())) / 1000;
    const reach = seconds * this.#topSpeed;
    this.joints.joint +=
      this.mode === "velocity"
        ? seconds * this.#command
        : Math.max(-reach, Math.min(reach, this.#command - this.joints.joint));
  }
}
