import { expect, test } from "vitest";
import type { Task } from "../../protocol/task.ts";
import { Nudge } from "./nudge.ts";

const nudgeOf = (entry: object) =>
  new Nudge({
    rate: 10,
    action: [{ topic: "/a", type: "std_msgs/Float64", fields: ["data"], limit: 2, ...entry }],
  } as Task);
const wishes = (nudge: Nudge, ticks: [own: number, axis: number][]) =>
  ticks.map(([own, axis]) => nudge.apply([own], [axis], 1).wish[0]);

test("a velocity gets the axis added, for as long as it is pressed", () => {
  const nudge = nudgeOf({ mode: "velocity" });
  expect([nudge.apply([0.5], [-0.5], 1), nudge.apply([0.5], [0], 1)]).toEqual([
    { wish: [-0.5], axes: [-0.5] },
    { wish: [0.5], axes: null },
  ]);
});

test("a position is jogged away from the policy's, within its range, and comes back with no jump", () => {
  const nudge = nudgeOf({ mode: "position", max_step: 0.5 });
  expect(
    wishes(nudge, [
      [1, 1],
      [1, 1],
      [1, 1],
      [1, 0],
      [1, 0],
      [1, 0],
      [1, 0],
      [1, 0],
    ]),
  ).toEqual([1.5, 2, 2, 1.75, 1.5, 1.25, 1, 1]);
});

test("a gripper stays as the operator set it until the policy agrees", () => {
  const nudge = nudgeOf({ mode: "gripper" });
  expect(
    wishes(nudge, [
      [1.9, -1],
      [1.9, 0],
    ]),
  ).toEqual([-2, -2]);
  expect(nudge.apply([1.9], [0], 1).axes).toEqual([-1]);
  expect(
    wishes(nudge, [
      [-1.5, 0],
      [1.9, 0],
    ]),
  ).toEqual([-1.5, 1.9]);
});
