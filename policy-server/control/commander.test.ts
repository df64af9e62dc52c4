import fc from "fast-check";
import { expect, test } from "vitest";
import type { ActionEntry, Task } from "../../protocol/task.ts";
import { Commander } from "./commander.ts";

function commanderFor(entry: Partial<ActionEntry>, boxed = false) {
  const source = { topic: "/x", type: "std_msgs/Float64", fields: ["data"] };
  const workspace = boxed ? { position: source, min: [0], max: [1] } : undefined;
  const task: Task = {
    version: 1,
    name: "t",
    rate: 10,
    horizon: 1,
    observation: [source],
    action: [{ ...source, ...entry }],
    workspace,
  };
  return new Commander(task);
}

test("no wish gets past the range or the rate of change", () => {
  const holds = fc.property(fc.array(fc.double({ min: -9, max: 9, noNaN: true })), (wishes) => {
    const commander = commanderFor({ mode: "velocity", min: -1, max: 2, max_step: 0.5 });
    wishes.reduce((last, wish) => {
      const [sent] = commander.limit([wish], undefined) as number[];
      expect(sent >= -1 && sent <= 2 && Math.abs(sent - last) <= 0.5 + 1e-12).toBe(true);
      return sent;
    }, 0);
  });
  fc.assert(holds, { seed: 1 });
});

test("a hold zeroes a velocity at once, whatever the rate limit", () => {
  const commander = commanderFor({ mode: "velocity", limit: 1, max_step: 0.25 });
  expect([1, 1, 1].flatMap((wish) => commander.limit([wish], undefined))).toEqual([0.25, 0.5, 0.75]);
  expect(commander.hold([undefined])).toEqual([0]);
});

test("a position holds where it is measured, or else where it was last sent", () => {
  const commander = commanderFor({ mode: "position", limit: 1 });
  commander.limit([0.6], undefined);
  expect(commander.hold([undefined])).toEqual([0.6]);
  expect(commander.hold([0.4])).toEqual([0.4]);
  expect(commander.fromAxes([0])).toEqual([0.4]);
});

test("a joint found outside its range is not pulled in by an operator who holds still", () => {
  const commander = commanderFor({ mode: "position", limit: 1 });
  commander.hold([1.5]);
  expect(commander.limit(commander.fromAxes([0]), undefined)).toEqual([1.5]);
  expect(commander.limit(commander.fromAxes([1]), undefined)).toEqual([1.5]);
  expect(commander.limit(commander.fromAxes([-1]), undefined)).toEqual([1.45]);
});

test("a gripper is sent nothing until it is told something, and then keeps that", () => {
  const commander = commanderFor({ mode: "gripper", min: 0, max: 1 });
  expect(commander.limit(commander.fromAxes([0]), undefined)).toEqual([undefined]);
  commander.limit(commander.fromAxes([0.3]), undefined);
  expect([commander.fromAxes([0]), commander.hold([0.2])]).toEqual([[1], [1]]);
});

test("the box slows a move at its wall, and from outside allows only the way back", () => {
  const velocity = commanderFor({ mode: "velocity", limit: 2 }, true);
  expect(velocity.limit([2], [0.875])).toEqual([1.25]);
  expect([2, 0, -2].flatMap((wish) => velocity.limit([wish], [1.5]))).toEqual([0, 0, -2]);
  expect(commanderFor({ mode: "delta", limit: 2 }, true).limit([-2], [0.25])).toEqual([-0.25]);
  expect(commanderFor({ mode: "position", limit: 2 }, true).limit([2], [0.25])).toEqual([1]);
});
