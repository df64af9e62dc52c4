/** Which arm the controls drive, and what the pad's sticks do. Driving and redrawing share it. */
import { createStore } from "../session/store.ts";
import { armNames, type Binding, canTurn, CHANGE_ARM, type Choice, TURN_BUTTON } from "./bindings.ts";

export const choice = createStore<Choice>({ arm: "", turns: false });

export function chosenArm(bindings: readonly Binding[], { arm } = choice.get()): string {
  const names = armNames(bindings);
  return names.includes(arm) ? arm : (names[0] ?? "");
}

export function changeArm(bindings: readonly Binding[]): void {
  const names = armNames(bindings);
  if (names.length > 1)
    choice.set({ ...choice.get(), arm: names[(names.indexOf(chosenArm(bindings)) + 1) % names.length]! });
}

/** A button that the operator has bound to an axis keeps that job. */
export function pressPadButton(bindings: readonly Binding[], button: number): void {
  if (bindings.some(({ own }) => own?.pad && "buttons" in own.pad && own.pad.buttons.includes(button))) return;
  if (button === CHANGE_ARM.button) changeArm(bindings);
  if (button === TURN_BUTTON && canTurn(bindings)) choice.set({ ...choice.get(), turns: !choice.get().turns });
}
