/** From what an operator wants to the axes of its controls. */
import { deflectionFor } from "../../protocol/axes.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Random } from "../../protocol/random.ts";
import { type ActionComponent, toUnit } from "../../protocol/task.ts";
import { SLOPPY } from "./drivers.ts";
import type { Axes } from "./skill.ts";

export type Controls = { readonly components: readonly ActionComponent[]; readonly rate: number };

export type Moment = {
  /** From `pushesFor`, as the operator saw things one reaction time ago. */
  readonly pushes: Axes;
  /** Its own axes at each tick since then. */
  readonly unseen: readonly Axes[];
};

export type Hands = {
  /** It is called at every tick that the operator drives. */
  axes(moment: Moment): Axes;
  /** At every other tick. */
  letGo(): void;
};

/**
 * For each axis, the deflection that would give `wanted` after the command `last`, which may exceed 1.
 * For a gripper it is the key to press, or 0 if it is on the right side already.
 */
export function pushesFor({ components, rate }: Controls, wanted: readonly number[], last?: readonly number[]): Axes {
  return components.map((component, at) => {
    const [value, before] = [wanted[at]!, last?.[at]];
    if (component.mode === "gripper") {
      const side = toUnit(value, component) > 0 ? 1 : -1;
      return before !== undefined && Math.sign(toUnit(before, component)) === side ? 0 : side;
    }
    const push = deflectionFor(component, value, before ?? value, rate);
    return Number.isFinite(push) ? push : 0;
  });
}

/** On a stick. With a `tremor` they are also timid. */
export function analogHands({ components }: Controls, tremor?: Random): Hands {
  return {
    letGo: () => undefined,
    axes: ({ pushes }) =>
      pushes.map((push, at) => {
        const exact = clamp(push, -1, 1);
        if (!tremor || components[at]!.mode === "gripper") return exact;
        return clamp(SLOPPY.gain * exact + SLOPPY.tremor * tremor.normal(), -1, 1);
      }),
  };
}
