import { expect, test } from "vitest";
import { bindComponents } from "./bindings.ts";
import { reservedFor, withKey } from "./rebinding.ts";
import { SpaceMouse } from "./space-mouse.ts";

const components = ["linear.x", "linear.z", "angular.z", "gripper"].map((name) => ({
  ...{ name: `/cmd.${name}`, min: -1, max: 1, maxStep: null },
  mode: name === "gripper" ? ("gripper" as const) : ("velocity" as const),
}));
const bindings = bindComponents(components);
const report = (...values: number[]) => new DataView(Int16Array.from(values).buffer);

test("a key that is in use changes places, and command keys are kept", () => {
  const rebound = bindComponents(components, withKey({}, bindings, 0, 1, "KeyE").controls);
  expect(rebound.slice(0, 3).map(({ slot }) => `${slot?.negative[0]} ${slot?.positive[0]}`)).toEqual([
    "KeyA KeyE",
    "KeyQ KeyD",
    "KeyL KeyJ",
  ]);
  expect(["Escape", "Space", "ShiftLeft", "KeyT"].map((code) => Boolean(reservedFor(code)))).toEqual([
    true,
    true,
    true,
    false,
  ]);
});

test("a SpaceMouse drives from either form of report once it has rested, and its right button works the gripper", () => {
  const mouse = new SpaceMouse();
  mouse.receive(1, report(350, 0, -350, 0, 0, 20), 0);
  expect(mouse.read(bindings).axes).toEqual([0, 0, 0, 0]);
  mouse.receive(1, report(0, 0, 0), 1);
  mouse.read(bindings);
  mouse.receive(1, report(350, 0, -500), 2);
  mouse.receive(2, report(0, 0, 350), 3);
  const grips = [2, 0, 3].map((buttons) => (mouse.receive(3, report(buttons), 4), mouse.read(bindings).axes[3]));
  expect([grips, mouse.read(bindings)]).toEqual([[-1, 0, 1], { axes: [1, 1, -1, 1], clutch: true }]);
  expect([100, 400, 500].map((nowMs) => mouse.wasLost(nowMs))).toEqual([false, true, false]);
});

test("rebinding says what else it has changed", () => {
  expect(withKey({}, bindings, 0, 1, "KeyE").news).toBe("z had E, and now has D in its place.");
  expect(withKey({}, bindings, 0, 1, "KeyV").news).toBeUndefined();
});
