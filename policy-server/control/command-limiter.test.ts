import fc from "fast-check";
import { expect, test } from "vitest";
import type { ActionEntry, Task } from "../../protocol/task.ts";
import { CommandLimiter } from "./command-limiter.ts";

function limiterFor(entry: Partial<ActionEntry>, boxed = false) {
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
  return new CommandLimiter(task);
}

test("no wish gets past the range or the rate of change", () => {
  const holds = fc.property(fc.array(fc.double({ min: -9, max: 9, noNaN: true })), (wishes) => {
    const limiter = limiterFor({ mode: "velocity", min: -1, max: 2, max_step: 0.5 });
    wishes.reduce((last, wish) => {
      const [sent] = limiter.limit([wish], undefined) as number[];
      expect(sent >= -1 && sent <= 2 && Math.abs(sent - last) <= 0.5 + 1e-12).toBe(true);
      return sent;
    }, 0);
  });
  fc.assert(holds, { seed: 1 });
});

test("a hold zeroes a velocity at once, whatever the rate limit", () => {
  const limiter = limiterFor({ mode: "velocity", limit: 1, max_step: 0.25 });
  expect([1, 1, 1].flatMap((wish) => limiter.limit([wish], undefined))).toEqual([0.25, 0.5, 0.75]);
  expect(limiter.hold([undefined])).toEqual([0]);
});

test("a position holds where it is measured, or else where it was last sent", () => {
  const limiter = limiterFor({ mode: "position", limit: 1 });
  limiter.limit([0.6], undefined);
  expect(limiter.hold([undefined])).toEqual([0.6]);
  expect(limiter.hold([0.4])).toEqual([0.4]);
  expect(limiter.fromAxes([0])).toEqual([0.4]);
});

test("a joint found outside its range is not pulled in by an operator who holds still", () => {
  const limiter = limiterFor({ mode: "position", limit: 1 });
  limiter.hold([1.5]);
  expect(limiter.limit(limiter.fromAxes([0]), undefined)).toEqual([1.5]);
  expect(limiter.limit(limiter.fromAxes([1]), undefined)).toEqual([1.5]);
  expect(limiter.limit(limiter.fromAxes([-1]), undefined)).toEqual([1.45]);
});

test("a gripper is sent nothing until it is told something, and then keeps that", () => {
  const limiter = limiterFor({ mode: "gripper", min: 0, max: 1 });
  expect(limiter.limit(limiter.fromAxes([0]), undefined)).toEqual([undefined]);
  limiter.limit(limiter.fromAxes([0.3]), undefined);
  expect([limiter.fromAxes([0]), limiter.hold([0.2])]).toEqual([[1], [1]]);
});

test("the box slows a move at its wall, and from outside allows only the way back", () => {
  const velocity = limiterFor({ mode: "velocity", limit: 2 }, true);
  expect(velocity.limit([2], [0.875])).toEqual([1.25]);
  expect([2, 0, -2].flatMap((wish) => velocity.limit([wish], [1.5]))).toEqual([0, 0, -2]);
  expect(limiterFor({ mode: "delta", limit: 2 }, true).limit([-2], [0.25])).toEqual([-0.25]);
  expect(limiterFor({ mode: "position", limit: 2 }, true).limit([2], [0.25])).toEqual([1]);
});
