import type { Task } from "../../protocol/task.ts";
import type { RawMessage } from "../robot/link.ts";
import type { Command, CommandLimiter } from "./command-limiter.ts";
import { HANDS_OFF, type Input, OperatorInput } from "./operator-input.ts";
import { TopicInput } from "./topic-input.ts";

const isEngaged = ({ axes, clutch }: Input): boolean => clutch || axes.some((axis) => axis !== 0);

/** Everything that the operator has in hand: the driving window's input, and the task's own input topic. */
export class Controls {
  readonly input = new OperatorInput();
  readonly #limiter: CommandLimiter;
  readonly #device: TopicInput | undefined;
  #fromWindow = HANDS_OFF;
  #fromDevice = HANDS_OFF;

  constructor(task: Task, limiter: CommandLimiter) {
    this.#limiter = limiter;
    this.#device = task.input && new TopicInput(task, task.input);
  }

  /** True if an axis has just left zero. */
  setWindow(input: Input): boolean {
    this.#fromWindow = input;
    return this.#merge();
  }

  /** The same; undefined if the message is not the input device's, or the device has gone wrong while in use. */
  receive(raw: RawMessage, nowMs: number): boolean | undefined {
    if (!this.#device?.receive(raw, nowMs) || this.problem(nowMs)) return undefined;
    this.#fromDevice = this.#device.input(nowMs);
    return this.#merge();
  }

  /** A device that goes silent in the operator's hand holds the robot. One that lies idle may be silent. */
  problem(nowMs: number): string | undefined {
    return isEngaged(this.#fromDevice) || this.#isLeading ? this.#device?.problem(nowMs) : undefined;
  }

  /** The operator's axes for one tick, and the command that they ask for. */
  take(measured: Command): { axes: number[]; wish: Command } {
    const axes = this.input.take(this.#limiter.components.length);
    if (!this.#device || !this.#isLeading) {
      this.#device?.release();
      return { axes, wish: this.#limiter.fromAxes(axes) };
    }
    const wish = this.#device.follow(this.#limiter.last.map((value, index) => value ?? measured[index]));
    return { axes: this.#limiter.toAxes(wish), wish };
  }

  /** At the start of an episode, when the robot may be somewhere else. */
  restart(): void {
    this.input.forgetTaps();
    this.#device?.release();
  }

  clear(): void {
    this.#fromWindow = this.#fromDevice = HANDS_OFF;
    this.input.clear();
    this.#device?.release();
  }

  get #isLeading(): boolean {
    return this.input.clutch && (this.#device?.isLeader ?? false);
  }

  #merge(): boolean {
    const [window, device] = [this.#fromWindow, this.#fromDevice];
    const axes = this.#limiter.components.map((_, index) => window.axes[index] || (device.axes[index] ?? 0));
    const pressed = this.input.set({ axes, clutch: window.clutch || device.clutch });
    if (!this.#isLeading) this.#device?.release();
    return pressed;
  }
}
