import type { Controls, DeviceAxis } from "../../protocol/controls.ts";
import type { ActionComponent } from "../../protocol/task.ts";
import { armsOf } from "./arms.ts";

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
  /** What takes its place while the sticks turn the tool; null for nothing. */
  readonly turningPad?: PadSource | null;
  readonly spaceMouse?: DeviceAxis;
};

const NO_PAD: PadSource = { buttons: [-1, -1], label: "" };

// prettier-ignore
const SLOTS: readonly Slot[] = [
  { name: "x", pattern: /\.linear\.x$/, negative: ["KeyA", "ArrowLeft"], positive: ["KeyD", "ArrowRight"], pad: { axis: 0, sign: 1, label: "Left stick ↔" }, turningPad: null, spaceMouse: { axis: 0, sign: 1 } },
  { name: "y", pattern: /\.linear\.y$/, negative: ["KeyS", "ArrowDown"], positive: ["KeyW", "ArrowUp"], pad: { axis: 1, sign: -1, label: "Left stick ↕" }, turningPad: null, spaceMouse: { axis: 1, sign: -1 } },
  { name: "z", pattern: /\.linear\.z$/, negative: ["KeyQ", "PageDown"], positive: ["KeyE", "PageUp"], pad: { axis: 3, sign: -1, label: "Right stick ↕" }, spaceMouse: { axis: 2, sign: -1 } },
  { name: "yaw", pattern: /\.angular\.z$/, negative: ["KeyL"], positive: ["KeyJ"], pad: { axis: 2, sign: -1, label: "Right stick ↔" }, spaceMouse: { axis: 5, sign: -1 } },
  { name: "pitch", pattern: /\.angular\.y$/, negative: ["KeyK"], positive: ["KeyI"], pad: { buttons: [13, 12], label: "D-pad ↕" }, turningPad: { axis: 1, sign: -1, label: "Left stick ↕" }, spaceMouse: { axis: 4, sign: -1 } },
  { name: "roll", pattern: /\.angular\.x$/, negative: ["KeyU"], positive: ["KeyO"], pad: { buttons: [14, 15], label: "D-pad ↔" }, turningPad: { axis: 0, sign: 1, label: "Left stick ↔" }, spaceMouse: { axis: 3, sign: 1 } },
  { name: "gripper", pattern: /gripper/i, negative: ["KeyZ"], positive: ["KeyX"], pad: { buttons: [4, 5], label: "Bumpers" } },
  { name: "", pattern: /^$/, negative: ["KeyG"], positive: ["KeyT"], pad: NO_PAD, turningPad: { buttons: [13, 12], label: "D-pad ↕" } },
];

export type Binding = {
  readonly component: ActionComponent;
  readonly label: string;
  /** The name of its arm, which is empty if there is only one set of controls. */
  readonly arm: string;
  /** Null while the controls are another arm's. */
  readonly slot: Slot | null;
  /** What of `slot` the operator has chosen. */
  readonly own?: Controls[string];
};

/** One binding for each component. Within an arm it goes by name where the name says what it is, and else in order. */
export function bindComponents(components: readonly ActionComponent[], own: Controls = {}): Binding[] {
  const bindings: Binding[] = [];
  for (const { name: arm, indices } of armsOf(components)) {
    const members = indices.map((index) => components[index]!);
    const free = new Set(SLOTS);
    const take = (fits: (slot: Slot) => boolean): Slot | undefined => {
      const slot = [...free].find(fits);
      if (slot) free.delete(slot);
      return slot;
    };
    const named = members.map(({ name, mode }) =>
      take(({ pattern }) => pattern.test(mode === "gripper" ? "gripper" : name)),
    );
    const ownKeys = members.flatMap(({ name }) => own[name]?.keys ?? []);
    members.forEach((component, at) => {
      const label = named[at]?.name ?? component.name.replace(/^[^.]*\./, "").replace(/^\w+\[(\D.*)\]$/, "$1");
      bindings[indices[at]!] = {
        component,
        label: arm && !label.toLowerCase().includes(arm) ? `${arm} ${label}` : label,
        arm,
        slot: rebound(without(named[at] ?? take(() => true)!, ownKeys), own[component.name]),
        own: own[component.name],
      };
    });
  }
  return bindings;
}

/** A key that the operator has given to something else is no longer a default. */
function without(slot: Slot, taken: readonly string[]): Slot {
  const left = (codes: readonly string[]): Slot["negative"] => {
    const [first = "", ...others] = codes.filter((code) => !taken.includes(code));
    return [first, ...others];
  };
  return { ...slot, negative: left(slot.negative), positive: left(slot.positive) };
}

/** The arrows and the page keys go on working beside the operator's own. */
const isSpare = (code: string): boolean => /^(Arrow|Page)/.test(code);

function rebound(slot: Slot, own: Controls[string] | undefined): Slot {
  if (!own) return slot;
  const { keys, pad, spaceMouse } = own;
  const label =
    pad &&
    ("axis" in pad ? `Axis ${pad.axis}${pad.sign < 0 ? ", reversed" : ""}` : `Buttons ${pad.buttons.join(", ")}`);
  return {
    ...slot,
    ...(keys && {
      negative: [keys[0], ...slot.negative.filter(isSpare)],
      positive: [keys[1], ...slot.positive.filter(isSpare)],
    }),
    ...(pad && label && { pad: { ...pad, label }, turningPad: undefined }),
    ...(spaceMouse && { spaceMouse }),
  };
}

/** Which arm has the controls, and whether the pad's sticks turn its tool. */
export type Choice = { readonly arm: string; readonly turns: boolean };

export const armNames = (bindings: readonly Binding[]): string[] => [...new Set(bindings.map(({ arm }) => arm))];
export const canTurn = (bindings: readonly Binding[]): boolean => bindings.some(({ slot }) => slot?.turningPad);

export const keysOf = ({ slot }: Binding): string[] => (slot ? [...slot.negative, ...slot.positive] : []);

/** The controls as they act now. A key that the operator gave to another arm alone drives it all the time. */
export function inEffect(bindings: readonly Binding[], { arm, turns }: Choice): Binding[] {
  const chosen = bindings.some((binding) => binding.arm === arm) ? arm : bindings[0]?.arm;
  const isTurning = turns && canTurn(bindings.filter((binding) => binding.arm === chosen));
  const isShared = (code: string, own: Binding): boolean =>
    bindings.some((other) => other !== own && keysOf(other).includes(code));
  return bindings.map((binding) => {
    const { slot, own } = binding;
    if (!slot) return binding;
    if (binding.arm === chosen)
      return isTurning && slot.turningPad !== undefined
        ? { ...binding, slot: { ...slot, pad: slot.turningPad ?? NO_PAD } }
        : binding;
    const [negative = "", positive = ""] = (own?.keys ?? []).map((code) => (isShared(code, binding) ? "" : code));
    const byKeys: Slot = {
      name: slot.name,
      pattern: slot.pattern,
      negative: [negative],
      positive: [positive],
      pad: NO_PAD,
    };
    return { ...binding, slot: negative || positive ? byKeys : null };
  });
}

/** The index of the component that moves the tool along each of the world's x, y and z; -1 where there is none. */
export function linearIndices(bindings: readonly Binding[]): number[] {
  return ["x", "y", "z"].map((axis) =>
    bindings.findIndex(({ component, slot }) => slot && component.name.endsWith(`.linear.${axis}`)),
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

/** These two change what the controls do, and send nothing. The pad's are the sticks' own buttons. */
export const CHANGE_ARM = { code: "KeyC", key: "C", button: 11 };
export const TURN_BUTTON = 10;

export const CLUTCH_KEY = "Space";
export const CLUTCH_BUTTONS = [6, 7];

export type Input = { readonly axes: readonly number[]; readonly clutch: boolean };

export function isTouched({ axes, clutch }: Input): boolean {
  return clutch || axes.some((axis) => axis !== 0);
}
