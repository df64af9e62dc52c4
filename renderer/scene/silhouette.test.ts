import { expect, test } from "vitest";
import type { Shape } from "../../protocol/scene.ts";
import { convexHull, surfacePoints } from "./silhouette.ts";

test("a hull keeps the corners and drops inner, repeated and collinear points", () => {
  expect(
    convexHull([
      [1, 1],
      [0, 0],
      [2, 2],
      [1, 0],
      [2, 0],
      [0, 2],
      [0, 0],
    ]),
  ).toEqual([
    [0, 0],
    [2, 0],
    [2, 2],
    [0, 2],
  ]);
});

test("a cylinder lies along its own z, and moves with its frame", () => {
  const peg: Shape = {
    name: "peg",
    frame: "tool",
    kind: "cylinder",
    size: [0.02, 0.02, 0.06],
    color: [1, 1, 1, 1],
    position: [0, 0, 0.03],
    orientation: [0, 0, 0, 1],
  };
  const quarterTurnAboutY = [0, Math.SQRT1_2, 0, Math.SQRT1_2] as const;
  const points = surfacePoints(peg, { tool: { position: [1, 0, 0], orientation: quarterTurnAboutY } });
  const span = (values: number[]) => [Math.min(...values), Math.max(...values)].map((value) => +value.toFixed(6));
  expect(span(points.map(({ x }) => x))).toEqual([1, 1.06]);
  expect(span(points.map(({ z }) => z))).toEqual([-0.01, 0.01]);
});
