/** The operator's input added to a running policy's action, as in CR-DAgger (Xu et al. 2025). The sum is the label. */
import { jogStep } from "../../protocol/axes.ts";
import { clamp } from "../../protocol/numbers.ts";
import { type ActionComponent, actionComponents, type Task, toUnit } from "../../protocol/task.ts";

/** Once the operator lets go, a position returns to the policy's at this share of the speed at which it is jogged. */
const RETURN_SPEED = 0.5;

export class Nudge {
  readonly #components: readonly ActionComponent[];
  readonly #rate: number;
  /** For a position, how far it has been moved from the policy's. For a gripper, 1 or -1 while it is kept open or shut. */
  #offsets: number[] = [];

  constructor(task: Task) {
    this.#components = actionComponents(task);
    this.#rate = task.rate;
  }

  clear(): void {
    this.#offsets = [];
  }

  /** `axes` is null if the operator has no part in this tick. A gripper stays as they set it until the policy agrees. */
  apply(
    action: readonly number[],
    pressed: readonly number[],
    speed: number,
  ): { wish: number[]; axes: number[] | null } {
    const isPressed = pressed.some((axis) => axis !== 0);
    const axes = [...pressed];
    const wish = this.#components.map((component, at) => {
      const { mode, min, max } = component;
      const [own, axis, before] = [action[at]!, pressed[at] ?? 0, this.#offsets[at] ?? 0];
      if (mode === "gripper") {
        const side = Math.sign(axis) || (Math.sign(toUnit(own, component)) === before ? 0 : before);
        axes[at] = this.#offsets[at] = side;
        return side === 0 ? own : side > 0 ? max : min;
      }
      if (mode !== "position") return own + axis * (axis > 0 ? max : -min);
      const step = speed * jogStep(component, this.#rate);
      const change = isPressed ? axis * step : clamp(-before, -RETURN_SPEED * step, RETURN_SPEED * step);
      return own + (this.#offsets[at] = clamp(before + change, Math.min(0, min - own), Math.max(0, max - own)));
    });
    return { wish, axes: axes.some((axis) => axis !== 0) ? axes : null };
  }
}
