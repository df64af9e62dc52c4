import { clamp } from "../../protocol/numbers.ts";
import { type ActionComponent, actionComponents, type Task } from "../../protocol/task.ts";

/** Without max_step, full deflection takes a position across its range in this long. */
const JOG_SECONDS = 4;

/** A value for each action component. Undefined means "send nothing": a gripper that has never been told anything. */
export type Command = readonly (number | undefined)[];

/** Turns wishes into commands: the operator's axes, the limits, and what holding means for each mode. */
export class Commander {
  readonly components: readonly ActionComponent[];
  readonly #task: Task;
  #last: Command;

  constructor(task: Task) {
    this.#task = task;
    this.components = actionComponents(task);
    this.#last = this.components.map(() => undefined);
    this.hold([]);
  }

  /** Zero for a velocity or delta; a position latches where it is measured, or else where it was sent; a gripper stays. */
  hold(measured: Command): Command {
    this.#last = this.components.map(({ mode }, index) => {
      if (mode === "gripper") return this.#last[index];
      return mode === "position" ? (measured[index] ?? this.#last[index]) : 0;
    });
    return this.#last;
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
    return this.components.map(({ mode, min, max, maxStep }, index) => {
      const axis = axes[index] ?? 0;
      const last = this.#last[index];
      if (mode === "gripper") return axis === 0 ? last : axis > 0 ? max : min;
      if (mode !== "position") return axis >= 0 ? axis * max : -axis * min;
      return last === undefined ? undefined : last + axis * (maxStep ?? (max - min) / (JOG_SECONDS * this.#task.rate));
    });
  }

  /** Applies range, rate of change and the workspace box, in that order. `position` is what the box bounds. */
  limit(wish: Command, position: readonly number[] | undefined): Command {
    const command = this.components.map(({ mode, min, max, maxStep }, index) => {
      const [value, last] = [wish[index], this.#last[index]];
      if (value === undefined) return undefined;
      // A joint found outside its range may stay there: pulling it in would be motion that nobody asked for.
      const slack = mode === "position" && last !== undefined ? last : min;
      const inRange = clamp(value, Math.min(min, slack), Math.max(max, slack));
      return maxStep === null || last === undefined ? inRange : clamp(inRange, last - maxStep, last + maxStep);
    });
    this.#keepInBox(command, position ?? []);
    this.#last = command;
    return command;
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
