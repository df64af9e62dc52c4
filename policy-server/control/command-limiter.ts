import { deflectionFor, jogStep } from "../../protocol/axes.ts";
import { clamp } from "../../protocol/numbers.ts";
import { layoutOf, POSE_SIZE, poseFrom } from "../../protocol/pose-actions.ts";
import { type ActionComponent, actionComponents, entryComponents, movesPose, type Task } from "../../protocol/task.ts";
import { Targets, type Command } from "./targets.ts";

export type { Command };

/** Turns wishes into commands: the operator's axes, the limits, and what holding means for each mode. */
export class CommandLimiter {
  readonly components: readonly ActionComponent[];
  /** The share of the task's speed limits that may be used. */
  speed = 1;
  readonly #task: Task;
  readonly #targets: Targets;
  /** For each component, whether it is a gripper that travels in one message with the arm's joints. */
  readonly #sharesMessage: readonly boolean[];
  /** For each component, whether a hold sends where it is measured. */
  readonly #isLatched: readonly boolean[];
  /** Where each pose begins, in what is measured and sent. */
  readonly #poses: readonly number[];
  #last: Command;

  constructor(task: Task) {
    this.#task = task;
    this.components = actionComponents(task);
    this.#targets = new Targets(task);
    this.#sharesMessage = task.action.flatMap((entry) =>
      entryComponents(entry).map(() => entry.grippers !== undefined),
    );
    this.#isLatched = task.action.flatMap((entry) =>
      entryComponents(entry).map(() => entry.mode === "position" || (entry.target !== undefined && !movesPose(entry))),
    );
    this.#poses = layoutOf(task).flatMap(({ pose }) => pose ?? []);
    this.#last = this.components.map(() => undefined);
    this.hold([]);
  }

  get last(): Command {
    return this.#last;
  }

  get latchesPositions(): boolean {
    return this.#isLatched.includes(true) || this.#poses.length > 0;
  }

  /** Takes a command that someone else sent as the last one. */
  adopt(command: Command): void {
    this.#last = command;
  }

  /** What goes into the messages for a command. Call it once for each. */
  outgoing(command: Command, measured: Command): Command {
    return this.#targets.advance(command, measured);
  }

  /**
   * What goes into the messages for a hold: zero for a velocity or delta. A position or a target latches where it is
   * measured, or else where it was sent. A gripper stays.
   */
  hold(measured: Command): Command {
    this.#last = this.components.map(({ mode }, index) => {
      if (mode === "gripper") return this.#last[index] ?? (this.#sharesMessage[index] ? measured[index] : undefined);
      return mode === "position" ? (measured[index] ?? this.#last[index]) : 0;
    });
    return this.#targets.latch(this.#last, measured);
  }

  /** Whether a hold has a value for everything that can be held where it is measured. */
  holdsAll(holding: Command): boolean {
    return (
      this.#isLatched.every((isLatched, index) => !isLatched || holding[index] !== undefined) &&
      this.#poses.every((pose) => poseFrom(holding.slice(pose, pose + POSE_SIZE)))
    );
  }

  /** Leaves out each gripper that has a topic of its own. */
  withoutGrippers(holding: Command): Command {
    return holding.map((value, index) =>
      this.components[index]?.mode === "gripper" && !this.#sharesMessage[index] ? undefined : value,
    );
  }

  /** The robot may no longer be where it was last sent, and repeating that would move it back unasked. */
  forgetPositions(): void {
    this.#last = this.#last.map((last, index) => (this.components[index]?.mode === "position" ? undefined : last));
    this.#targets.forget();
  }

  /** A reset may have moved the gripper, and repeating its last command would move it back unasked. */
  forgetGrippers(): void {
    this.#last = this.#last.map((last, index) => (this.components[index]?.mode === "gripper" ? undefined : last));
  }

  /** A command as it is logged. What was sent nothing counts as told to stay where it is, or failing that, mid-range. */
  asAction(command: Command, measured: Command): number[] {
    return this.components.map(
      ({ min, max }, index) => command[index] ?? clamp(measured[index] ?? (min + max) / 2, min, max),
    );
  }

  /** What the operator's axes, each in [-1, 1], ask for. */
  fromAxes(axes: readonly number[]): Command {
    return this.components.map((component, index) => {
      const { mode, min, max } = component;
      const axis = (axes[index] ?? 0) * this.speed;
      const last = this.#last[index];
      if (mode === "gripper") return axis === 0 ? last : axis > 0 ? max : min;
      if (mode !== "position") return axis >= 0 ? axis * max : -axis * min;
      return last === undefined ? undefined : last + axis * this.#jogStep(component);
    });
  }

  /** The axes that come nearest to asking for `wish`, for the log. */
  toAxes(wish: Command): number[] {
    return this.components.map((component, index) => {
      const [value = 0, last = value] = [wish[index], this.#last[index]];
      return clamp(deflectionFor(component, value, last, this.#task.rate) / this.speed, -1, 1) || 0;
    });
  }

  /** Applies speed, range, rate of change and the workspace box, in that order. `position` is what the box bounds. */
  limit(wish: Command, position: readonly number[] | undefined): Command {
    const slowed = this.speed < 1 ? this.#slowed(wish) : wish;
    const command = this.components.map((component, index) => {
      const { mode, min, max } = component;
      const maxStep = mode === "position" && this.speed < 1 ? this.speed * this.#jogStep(component) : component.maxStep;
      const [value, last] = [slowed[index], this.#last[index]];
      if (value === undefined) return undefined;
      // A joint found outside its range may stay there: pulling it in would be motion that nobody asked for.
      const slack = (mode === "position" || this.#sharesMessage[index]) && last !== undefined ? last : min;
      const inRange = clamp(value, Math.min(min, slack), Math.max(max, slack));
      return maxStep === null || last === undefined ? inRange : clamp(inRange, last - maxStep, last + maxStep);
    });
    this.#keepInBox(command, position ?? []);
    this.#last = command;
    return command;
  }

  #jogStep(component: ActionComponent): number {
    return jogStep(component, this.#task.rate);
  }

  /** Velocities and deltas shrink together, so that the direction stays. What is slow enough already is left alone. */
  #slowed(wish: Command): Command {
    const shares = this.components.map(({ mode, min, max }, index) => {
      const value = wish[index] ?? 0;
      return mode === "velocity" || mode === "delta" ? value / ((value > 0 ? max : min) || Infinity) : undefined;
    });
    const factor = this.speed / Math.max(this.speed, ...shares.map((share) => share ?? 0));
    return wish.map((value, index) => (value === undefined || shares[index] === undefined ? value : value * factor));
  }

  /** The box only ever slows or stops a move. Outside it, the way back in stays open. */
  #keepInBox(command: (number | undefined)[], position: readonly number[]): void {
    const box = this.#task.workspace;
    position.forEach((here, coordinate) => {
      const index = box?.axes?.[coordinate] ?? coordinate;
      const [value, mode] = [command[index], this.components[index]?.mode];
      if (!box || value === undefined) return;
      const [low, high] = [Math.min(box.min[coordinate] ?? here, here), Math.max(box.max[coordinate] ?? here, here)];
      const scale = mode === "velocity" ? this.#task.rate : 1;
      command[index] =
        mode === "position" ? clamp(value, low, high) : clamp(value, (low - here) * scale, (high - here) * scale);
    });
  }
}
