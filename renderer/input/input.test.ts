import { describe, expect, test } from "vitest";
import { type ActionComponent, TWIST_AXES } from "../../protocol/task.ts";
import { armNames, bindComponents, CHANGE_ARM, COMMANDS, inEffect, linearIndices } from "./bindings.ts";
import { PadReader } from "./gamepad.ts";
import { drivesWith, Keyboard } from "./keyboard.ts";

const component = (name: string, mode: ActionComponent["mode"] = "velocity") => ({
  name,
  mode,
  min: -1,
  max: 1,
  maxStep: null,
});
const bind = (...names: string[]) => bindComponents(names.map((name) => component(name)));
const xyz = bind("/cmd_vel.linear.x", "/cmd_vel.linear.y", "/cmd_vel.linear.z");
const pad = (axes: number[], ...pressed: number[]) => ({
  axes,
  buttons: Array.from({ length: 16 }, (_, index) => ({ pressed: pressed.includes(index) })),
});

describe("bindings", () => {
  test("go by name whatever the order, and unnamed components take the keys left over", () => {
    const bindings = bindComponents([
      component("/arm.position[elbow]"),
      component("/hand.data", "gripper"),
      component("/cmd.twist.angular.z"),
      component("/cmd.twist.linear.x"),
    ]);
    expect(bindings.map(({ label, slot }) => `${label} ${slot?.positive[0]}`)).toEqual([
      "elbow KeyW",
      "gripper KeyX",
      "yaw KeyJ",
      "x KeyD",
    ]);
    expect(linearIndices(bindings)).toEqual([3, -1, -1]);
  });

  test.each([
    [
      "two 6-DoF arms",
      ["left", "right"].flatMap((arm) => [...TWIST_AXES.map((axis) => `/${arm}/cmd.${axis}`), `/${arm}/gripper.data`]),
    ],
    ["two arms of 8 joints in one message", Array.from({ length: 16 }, (_, index) => `/arms.data[${index}]`)],
    ["9 joints", Array.from({ length: 9 }, (_, index) => `/arm.data[${index}]`)],
  ])("every axis of %s has a key that drives it alone, and is no command's", (_, names) => {
    const all = bind(...names);
    expect(armNames(all)).toHaveLength(2);
    all.forEach(({ slot, arm }, index) => {
      const keys = new Keyboard();
      keys.press(slot!.positive[0], 0);
      const { axes } = keys.read(inEffect(all, { arm, turns: false }), 0);
      expect(axes).toEqual(names.map((_, at) => (at === index ? 0.3 : 0)));
    });
    const reserved = [CHANGE_ARM.code, ...Object.values(COMMANDS).flatMap(({ codes }) => codes)];
    expect(reserved.filter((code) => drivesWith(all, code))).toEqual([]);
  });

  test("a pad's sticks turn the tool by any amount, and then do not move it", () => {
    const turning = inEffect(bind(...TWIST_AXES.map((axis) => `/cmd.${axis}`)), { arm: "", turns: true });
    const reader = new PadReader();
    reader.read(turning, pad([0, 0, 0, 0]));
    const { axes } = reader.read(turning, pad([0.5, 0.7, 0.9, 0]));
    expect(axes.slice(0, 2)).toEqual([0, 0]);
    expect(
      new Set(
        axes
          .slice(3)
          .map(Math.abs)
          .filter((share) => share > 0 && share < 1),
      ).size,
    ).toBe(3);
  });
});

describe("keyboard", () => {
  test("a tap is gentle and a held key reaches full speed, but no more", () => {
    const keys = new Keyboard();
    keys.press("KeyA", 1000);
    const [tap, middle, held] = [1100, 1500, 9000].map((at) => keys.read(xyz, at).axes[0]!);
    expect([tap, held]).toEqual([-0.3, -1]);
    expect(middle).toBeCloseTo(-0.6);
  });

  test("letting go of Shift does not jump to full speed", () => {
    const keys = new Keyboard();
    keys.setFine(true, 0);
    keys.press("KeyE", 0);
    expect(keys.read(xyz, 5000).axes).toEqual([0, 0, 0.12]);
    keys.setFine(false, 5000);
    expect(keys.read(xyz, 5000).axes).toEqual([0, 0, 0.3]);
  });

  test("keys from before a hold do not count", () => {
    const keys = new Keyboard();
    keys.press("KeyW", 0);
    keys.press("Space", 0);
    expect(keys.read(xyz, 0)).toEqual({ axes: [0, 0.3, 0], clutch: true });
    keys.forget();
    expect(keys.read(xyz, 0)).toEqual({ axes: [0, 0, 0], clutch: false });
  });
});

describe("gamepad", () => {
  test("drift is ignored, and pushing a stick away is positive", () => {
    const reader = new PadReader();
    expect(reader.read(xyz, pad([0.1, -0.14, 0, 0.05])).axes).toEqual([0, 0, 0]);
    expect(reader.read(xyz, pad([-1, -1, 0, 1], 7))).toEqual({ axes: [-1, 1, -1], clutch: true });
  });

  test("a stick held through a hold counts only after it has been centred", () => {
    const reader = new PadReader();
    const x = (deflection: number) => reader.read(xyz, pad([deflection, 0, 0, 0])).axes[0];
    expect([x(1), x(0), x(1)]).toEqual([0, 0, 1]);
    reader.forget();
    expect([x(1), x(0), x(1)]).toEqual([0, 0, 1]);
  });

  test("a button acts once a press, and the press that wakes the pad can stop but not start", () => {
    const reader = new PadReader();
    const presses = [[9, 1], [9], [], [9], [9]].map((buttons) => reader.commands(pad([], ...buttons)));
    expect(presses).toEqual([["estop"], [], [], ["startPause"], []]);
  });
});
