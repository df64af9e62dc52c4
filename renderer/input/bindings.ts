import type { Controls, DeviceAxis } from "../../protocol/controls.ts";
import type { ActionComponent } from "../../protocol/task.ts";

/** Buttons and axes are numbered as in the W3C "standard" gamepad layout. */
export type PadSource =
  | { readonly axis: number; readonly sign: 1 | -1; readonly label: string }
  | { readonly buttons: readonly [negative: number, positive: number]; readonly label: string };

/** A pair of keys and a part of the pad that together drive one action component. */
export type Slot = {
  readonly name: string;
  readonly pattern: RegExp;
  /** `KeyboardEvent.code`s; the first of each is the one shown. */
  readonly negative: readonly [string, ...string[]];
  readonly positive: readonly [string, ...string[]];
  readonly pad: PadSource;
  readonly spaceMouse?: DeviceAxis;
};

// prettier-ignore
const SLOTS: readonly Slot[] = [
  { name: "x", pattern: /\.linear\.x$/, negative: ["KeyA", "ArrowLeft"], positive: ["KeyD", "ArrowRight"], pad: { axis: 0, sign: 1, label: "Left stick ↔" }, spaceMouse: { axis: 0, sign: 1 } },
  { name: "y", pattern: /\.linear\.y$/, negative: ["KeyS", "ArrowDown"], positive: ["KeyW", "ArrowUp"], pad: { axis: 1, sign: -1, label: "Left stick ↕" }, spaceMouse: { axis: 1, sign: -1 } },
  { name: "z", pattern: /\.linear\.z$/, negative: ["KeyQ", "PageDown"], positive: ["KeyE", "PageUp"], pad: { axis: 3, sign: -1, label: "Right stick ↕" }, spaceMouse: { axis: 2, sign: -1 } },
  { name: "yaw", pattern: /\.angular\.z$/, negative: ["KeyL"], positive: ["KeyJ"], pad: { axis: 2, sign: -1, label: "Right stick ↔" }, spaceMouse: { axis: 5, sign: -1 } },
  { name: "pitch", pattern: /\.angular\.y$/, negative: ["KeyK"], positive: ["KeyI"], pad: { buttons: [13, 12], label: "D-pad ↕" }, spaceMouse: { axis: 4, sign: -1 } },
  { name: "roll", pattern: /\.angular\.x$/, negative: ["KeyU"], positive: ["KeyO"], pad: { buttons: [14, 15], label: "D-pad ↔" }, spaceMouse: { axis: 3, sign: 1 } },
  { name: "gripper", pattern: /gripper/i, negative: ["KeyZ"], positive: ["KeyX"], pad: { buttons: [4, 5], label: "Bumpers" } },
];

/** For a component past the last slot, once the operator has bound something to it. */
const UNBOUND: Slot = {
  name: "",
  pattern: /^$/,
  negative: [""],
  positive: [""],
  pad: { buttons: [-1, -1], label: "" },
};

export type Binding = {
  readonly component: ActionComponent;
  readonly label: string;
  /** Null when the task has more components than there are slots. */
  readonly slot: Slot | null;
};

/** One binding for each component: by name where the name says what it is, and the rest in order. */
export function bindComponents(components: readonly ActionComponent[], own: Controls = {}): Binding[] {
  const free = new Set(SLOTS);
  const take = (fits: (slot: Slot) => boolean): Slot | null => {
    const slot = [...free].find(fits) ?? null;
    if (slot) free.delete(slot);
    return slot;
  };
  const named = components.map(({ name, mode }) =>
    take(({ pattern }) => pattern.test(mode === "gripper" ? "gripper" : name)),
  );
  return components.map((component, index) => ({
    component,
    label: named[index]?.name ?? component.name.replace(/^[^.]*\./, "").replace(/^\w+\[(\D.*)\]$/, "$1"),
    slot: rebound(named[index] ?? take(() => true), own[component.name]),
  }));
}

function rebound(slot: Slot | null, own: Controls[string] | undefined): Slot | null {
  if (!own) return slot;
  const { keys, pad, spaceMouse } = own;
  const label =
    pad &&
    ("axis" in pad ? `Axis ${pad.axis}${pad.sign < 0 ? ", reversed" : ""}` : `Buttons ${pad.buttons.join(", ")}`);
  return {
    ...(slot ?? UNBOUND),
    ...(keys && { negative: [keys[0]], positive: [keys[1]] }),
    ...(pad && label && { pad: { ...pad, label } }),
    ...(spaceMouse && { spaceMouse }),
  };
}

/** The index of the component that moves the tool along each of the world's x, y and z; -1 where there is none. */
export function linearIndices(bindings: readonly Binding[]): number[] {
  return ["x", "y", "z"].map((axis) =>
    bindings.findIndex(({ component }) => component.name.endsWith(`.linear.${axis}`)),
  );
}

/** What a gripper's command means. Its largest value is taken to be open. */
export function gripperWord(value: number, { min, max }: ActionComponent): "open" | "closed" {
  return value > (min + max) / 2 ? "open" : "closed";
}

export function keyLabel(code: string): string {
  return code.replace(/^(Key|Digit)/, "");
}

export type Command =
  "estop" | "startPause" | "pauseStart" | "reset" | "success" | "failure" | "discard" | "rollBack" | "demo";

type CommandBinding = {
  readonly codes: readonly string[];
  readonly key: string;
  readonly pad?: { readonly button: number; readonly label: string };
};

export const COMMANDS: Readonly<Record<Command, CommandBinding>> = {
  estop: { codes: ["Escape"], key: "Esc", pad: { button: 1, label: "B" } },
  startPause: { codes: ["Enter", "NumpadEnter"], key: "Enter", pad: { button: 9, label: "Start" } },
  // The two differ only while the robot asks for help: the first tells it to carry on, and this one pauses.
  pauseStart: { codes: ["KeyP"], key: "P" },
  reset: { codes: ["KeyR"], key: "R", pad: { button: 3, label: "Y" } },
  success: { codes: ["KeyY"], key: "Y", pad: { button: 0, label: "A" } },
  failure: { codes: ["KeyN"], key: "N", pad: { button: 2, label: "X" } },
  discard: { codes: ["Backspace", "Delete"], key: "Del", pad: { button: 8, label: "Back" } },
  rollBack: { codes: ["KeyB"], key: "B" },
  demo: { codes: ["KeyM"], key: "M" },
};

export function commandWhere(fits: (binding: CommandBinding) => boolean): Command | undefined {
  return (Object.keys(COMMANDS) as Command[]).find((command) => fits(COMMANDS[command]));
}

export const CLUTCH_KEY = "Space";
export const CLUTCH_BUTTONS = [6, 7];

export type Input = { readonly axes: readonly number[]; readonly clutch: boolean };

export function isTouched({ axes, clutch }: Input): boolean {
  return clutch || axes.some((axis) => axis !== 0);
}
