import { expect, test } from "vitest";
import type { ActionComponent } from "../../protocol/task.ts";
import { beginStroke, drawLine, drive, fill, labelOf, redrawnOf, type Draft } from "./draft.ts";

const components: ActionComponent[] = [
  { name: "speed", mode: "velocity", min: -1, max: 2, maxStep: null },
  { name: "joint", mode: "position", min: 0, max: 1, maxStep: 0.25 },
  { name: "hand", mode: "gripper", min: 0, max: 10, maxStep: null },
];
const blank: Draft = {
  ...{ episode: "e", components, rate: 10, bounds: { start: 1, end: 6 }, drawn: null, earlier: null },
  actions: Array.from({ length: 8 }, () => [0.5, 0.5, 10]),
};
const column = (draft: Draft, index: number) => labelOf(draft)?.actions.map((action) => action[index]);

test("only the steps drawn on become a label, and never any outside the stretch", () => {
  expect(labelOf(blank)).toBeNull();
  expect(labelOf(fill(blank, 0, { start: 6, end: 8 }, 1))).toBeNull();
  expect(labelOf(fill(blank, 0, { start: 4, end: 8 }, 1))).toMatchObject({
    start: 4,
    actions: [
      [1, 0.5, 10],
      [1, 0.5, 10],
    ],
  });
});

test("a line fills the steps that it skips, in either direction, and keeps to the limits", () => {
  const [from, to] = [
    { step: 1, value: -2 },
    { step: 5, value: 2 },
  ];
  expect(column(drawLine(blank, 0, from, to), 0)).toEqual([-1, -1, 0, 1, 2]);
  expect(column(drawLine(blank, 0, to, from), 0)).toEqual([-1, -1, 0, 1, 2]);
  expect(column(drawLine(blank, 2, { step: 1, value: 1 }, { step: 4, value: 9 }), 2)).toEqual([0, 0, 10, 10]);
});

test("keys mean what they do when driving: a velocity scales, a position jogs, and a gripper stays", () => {
  const presses = [
    [-0.5, 1, -1],
    [0.5, 1, 0],
    [0, 1, 0],
  ];
  const driven = presses.reduce((draft, axes, index) => drive(draft, 1 + index, { axes, clutch: false }), blank);
  expect(labelOf(driven)?.actions).toEqual([
    [-0.5, 0.75, 0],
    [1, 1, 0],
    [0, 1, 0],
  ]);
});

test("the gripper's key alone keeps the motion, and the clutch stills it", () => {
  expect(labelOf(drive(blank, 2, { axes: [0, 0, -1], clutch: false }))?.actions).toEqual([[0.5, 0.5, 0]]);
  expect(labelOf(drive(blank, 2, { axes: [0, 0, 0], clutch: true }))?.actions).toEqual([[0, 0.5, 10]]);
});

test("a stroke of many edits is undone as one", () => {
  const stroke = fill(fill(beginStroke(blank), 0, { start: 1, end: 2 }, 1), 0, { start: 2, end: 3 }, 1);
  expect(stroke.earlier).toBe(blank);
});

test("a later label overrules an earlier one, and none runs past the episode", () => {
  const label = (start: number, ...values: number[]) => ({
    kind: "label" as const,
    episode: "e",
    start,
    actions: values.map((value) => [value]),
  });
  expect(redrawnOf([label(1, 1, 1), label(2, 2, 2, 2), label(9, 3)], 4)).toEqual([undefined, [1], [2], [2]]);
});
