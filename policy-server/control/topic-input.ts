import { clamp } from "../../protocol/numbers.ts";
import { type ActionComponent, actionComponents, perComponent, type Task } from "../../protocol/task.ts";
import type { RawMessage } from "../robot/link.ts";
import { Sensor } from "../robot/sensor.ts";
import type { Command } from "./command-limiter.ts";
import { HANDS_OFF, type Input } from "./operator-input.ts";

const DEFAULT_DEADBAND = 0.05;
/** A joystick driver repeats itself only some twenty times a second, whatever the task's rate. */
const LEAST_MAX_AGE_SECONDS = 0.25;

/** The task's `input`: a joystick or a leader arm that publishes on a ROS topic. */
export class TopicInput {
  readonly #device: NonNullable<Task["input"]>;
  readonly #components: readonly ActionComponent[];
  readonly #rate: number;
  readonly #values: Sensor;
  readonly #clutch: Sensor | undefined;
  /** Where the leader was, and where the robot had been sent, when the operator took over. */
  #anchor: { readonly leader: readonly number[]; readonly robot: Command } | undefined;
  #leaderBefore: readonly number[] = [];

  constructor(task: Task, device: NonNullable<Task["input"]>) {
    const max_age = Math.max(2, LEAST_MAX_AGE_SECONDS * task.rate);
    this.#device = device;
    this.#components = actionComponents(task);
    this.#rate = task.rate;
    this.#values = new Sensor({ max_age, ...device }, task.rate);
    this.#clutch = device.clutch && new Sensor({ max_age, ...device.clutch }, task.rate);
  }

  get isLeader(): boolean {
    return this.#device.leader ?? false;
  }

  /** Whether the message was one of its own. */
  receive(raw: RawMessage, nowMs: number): boolean {
    return [this.#values, this.#clutch].filter((sensor) => sensor?.receive(raw, nowMs)).length > 0;
  }

  /** A leader arm is never at rest, so only a clutch makes it take over. */
  input(nowMs: number): Input {
    if (this.problem(nowMs)) return HANDS_OFF;
    const { deadband = DEFAULT_DEADBAND } = this.#device;
    const axes = this.#scaled.map((value) => (Math.abs(value) < deadband ? 0 : clamp(value, -1, 1)));
    return { axes: this.isLeader ? [] : axes, clutch: Boolean(this.#clutch?.values[0]) };
  }

  /** Why it cannot be trusted. That matters only while it is in use. */
  problem(nowMs: number): string | undefined {
    const problem = this.#values.problem(nowMs) ?? this.#clutch?.problem(nowMs);
    return problem && `The input device was lost. ${problem}`;
  }

  /** What the leader's motion since the takeover asks for. `sent` is the robot's last command, or else its measured value. */
  follow(sent: Command): Command {
    const leader = this.#scaled;
    const before = this.#anchor ? this.#leaderBefore : leader;
    const anchor = (this.#anchor ??= { leader, robot: sent });
    this.#leaderBefore = leader;
    return this.#components.map(({ mode }, index) => {
      const [now, start] = [leader[index]!, anchor.robot[index]];
      if (mode === "delta" || mode === "velocity") return (now - before[index]!) * (mode === "delta" ? 1 : this.#rate);
      return start === undefined ? undefined : start + now - anchor.leader[index]!;
    });
  }

  /** The next `follow` starts from wherever the two arms then are. */
  release(): void {
    this.#anchor = undefined;
  }

  get #scaled(): number[] {
    const { scale = 1 } = this.#device;
    return this.#values.values.map((value, index) => value * perComponent(scale, index)!);
  }
}
