import { expect, test } from "vitest";
import { datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { viewOf } from "./column.ts";
import { pausesOf } from "./pauses.ts";
import { Windows } from "./windows.ts";

/** The place and the fingers' opening, then a speed and a gripper that the task takes for another speed. */
const LOG = [
  [0, 1, 0, 1],
  [0, 1, 0.5, 1],
  [1, 1, 0, 1],
  [1, 1, 0, 1],
  [1, 1, 0.25, 1],
  [2, 1, 0, -1],
  [2, 0.5, 0, -1],
  [2, 0, 0, -1],
  [2, 0, -0.5, -1],
  [1, 0, -0.75, -1],
];
const data = datasetOf(vectorTask(2, 2), {
  kind: "demo",
  steps: LOG.map((row) => ({ observation: row.slice(0, 2), action: row.slice(2), driver: "human" })),
  last: [0, 0],
});

test("standing still is a pause, and waiting for the fingers to close is not", () => {
  expect(pausesOf(data, data.actions).join("")).toBe("1011000100");
});

test("coasting after a key is let go is a pause, and a longer wait for something that moves is not", () => {
  const speeds = [0.5, 0.25, ...Array<number>(9).fill(0)];
  const steps = speeds.map((speed, at) => ({ observation: [at], action: [speed], driver: "human" as const }));
  const drifting = datasetOf(vectorTask(1, 1), { kind: "demo", steps, last: [speeds.length] });
  expect(pausesOf(drifting, drifting.actions).join("")).toBe("00111111000");
});

test("a chunk runs on past a pause", () => {
  const pauses = pausesOf(data, data.actions);
  const windows = new Windows(data, (row) => !pauses[row], pauses);
  const rows = Int32Array.of(1, 6);
  const speeds = windows.future({ ...viewOf(data.actions, 2), width: 1 }, rows, 4).data;
  expect([...speeds]).toEqual([0.5, 0.25, 0, 0, 0, -0.5, -0.75, -0.75]);
  expect(windows.futureMask(rows, 4).data.join("")).toBe("11111110");
});
