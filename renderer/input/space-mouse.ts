/** A 3Dconnexion SpaceMouse, from its HID reports. */
import type { Binding, Input } from "./bindings.ts";
import { stickLevel } from "./gamepad.ts";
import { RestGate } from "./rest-gate.ts";

/** Its reading at full deflection. */
const FULL = 350;
/** It reports some sixty times a second for as long as it is pushed. */
const SILENCE_LIMIT_MS = 250;

export class SpaceMouse {
  /** Right, towards the operator and down, and then the turns about those. Each is in [-1, 1]. */
  readonly axes = [0, 0, 0, 0, 0, 0];
  /** The left is the clutch, and the right closes and opens the gripper in turn. */
  buttons = [false, false];
  readonly gate = new RestGate();
  /** By arm, what its gripper was last told. */
  readonly #grips = new Map<string, number>();
  #isGripPressNew = false;
  #heardAtMs = 0;

  /** Older models send the turns in a report of their own. */
  receive(reportId: number, data: DataView, atMs: number): void {
    this.#heardAtMs = atMs;
    if (reportId === 3 && data.byteLength > 0) {
      const buttons = [1, 2].map((bit) => (data.getUint8(0) & bit) !== 0);
      if (buttons[1] && !this.buttons[1]) this.#isGripPressNew = true;
      this.buttons = buttons;
    }
    if (reportId !== 1 && reportId !== 2) return;
    for (let axis = reportId === 1 ? 0 : 3, at = 0; axis < 6 && at + 2 <= data.byteLength; axis++, at += 2)
      this.axes[axis] = Math.max(-1, Math.min(1, data.getInt16(at, true) / FULL));
  }

  /** True, once, if it went silent while pushed: a wireless one may leave with no word. */
  wasLost(nowMs: number): boolean {
    const isLost = nowMs - this.#heardAtMs > SILENCE_LIMIT_MS && this.axes.some((axis) => stickLevel(axis) !== 0);
    if (isLost) this.axes.fill(0);
    return isLost;
  }

  /** It counts again only after it has been let go. */
  forget(): void {
    this.gate.close();
  }

  read(bindings: readonly Binding[]): Input {
    // Another arm's gripper has a slot too, if it has keys of its own.
    const arm = bindings.find(({ slot }) => slot?.spaceMouse)?.arm ?? "";
    if (this.#isGripPressNew) this.#grips.set(arm, -(this.#grips.get(arm) ?? 1));
    this.#isGripPressNew = false;
    const axes = bindings.map(({ slot, component, arm: own }) => {
      if (slot?.spaceMouse) return stickLevel(slot.spaceMouse.sign * (this.axes[slot.spaceMouse.axis] ?? 0));
      return component.mode === "gripper" && own === arm && this.buttons[1] ? (this.#grips.get(arm) ?? 0) : 0;
    });
    return this.gate.pass({ axes, clutch: this.buttons[0] ?? false });
  }
}
