import { CLUTCH_BUTTONS, commandWhere, type Binding, type Command, type Input } from "./bindings.ts";
import { RestGate } from "./rest-gate.ts";

/** Wide enough that a worn stick at rest does not take over. */
const DEAD_ZONE = 0.15;

export type PadState = {
  readonly axes: readonly number[];
  readonly buttons: readonly { readonly pressed: boolean }[];
};

/** Zero inside the dead zone, then a curve that leaves most of the travel for slow moves. */
export function stickLevel(deflection: number): number {
  const travel = Math.min(1, (Math.abs(deflection) - DEAD_ZONE) / (1 - DEAD_ZONE));
  return travel > 0 ? Math.sign(deflection) * travel ** 1.5 : 0;
}

/** Turns one pad's successive states into input and commands. */
export class PadReader {
  readonly gate = new RestGate();
  #pressed: readonly boolean[] | undefined;
  #clicked: readonly boolean[] | undefined;

  /** Sticks and triggers count again only after all have been let go. */
  forget(): void {
    this.gate.close();
  }

  read(bindings: readonly Binding[], pad: PadState): Input {
    const button = (index: number): number => Number(pad.buttons[index]?.pressed ?? false);
    const axes = bindings.map(({ slot }) => {
      if (!slot) return 0;
      if ("buttons" in slot.pad) return button(slot.pad.buttons[1]) - button(slot.pad.buttons[0]);
      return stickLevel(slot.pad.sign * (pad.axes[slot.pad.axis] ?? 0));
    });
    return this.gate.pass({ axes, clutch: CLUTCH_BUTTONS.some(button) });
  }

  /** The buttons pressed since the last call, with the sticks at rest: a hard push can click a stick by accident. */
  clicks(pad: PadState): number[] {
    const before = this.#clicked;
    this.#clicked = pad.buttons.map(({ pressed }) => pressed);
    if (!before || pad.axes.some((axis) => stickLevel(axis) !== 0)) return [];
    return this.#clicked.flatMap((pressed, index) => (pressed && !before[index] ? index : []));
  }

  /** The commands pressed since the last call. The press that wakes a pad can only stop the robot. */
  commands(pad: PadState): Command[] {
    const before = this.#pressed;
    this.#pressed = pad.buttons.map(({ pressed }) => pressed);
    return this.#pressed.flatMap((pressed, index) => {
      const command = pressed && !before?.[index] && commandWhere((binding) => binding.pad?.button === index);
      return command && (before || command === "estop") ? [command] : [];
    });
  }
}
