import { expect, test } from "vitest";
import { pointsOf } from "../../../protocol/points.ts";
import type { Task } from "../../../protocol/task.ts";
import { datasetOf, driversOf, vectorTask } from "../fixtures/episodes.ts";
import { findRotations } from "./rotations.ts";
import { Windows } from "./windows.ts";

const counting = (first: number, drivers: string) => ({
  steps: driversOf(drivers).map((driver, at) => ({ driver, observation: [first + at], action: [0] })),
});

test("a past runs on across a takeover, and a future ends there, at a row that does not count, and with the episode", () => {
  const data = datasetOf(vectorTask(1, 1), counting(0, "PPHHH"), counting(10, "HHH"));
  const [windows, column] = [new Windows(data, (row) => row !== 7), data.column("observation")];
  const rows = Int32Array.of(0, 3, 5);
  expect([...windows.past(column, rows, 2).data]).toEqual([0, 0, 1, 2, 10, 10]);
  expect([...windows.future(column, rows, 3).data]).toEqual([0, 1, 1, 3, 4, 4, 10, 11, 11]);
  expect([...windows.futureMask(Int32Array.of(1, 2, 5), 3).data]).toEqual([1, 0, 0, 1, 1, 1, 1, 1, 0]);
});

test("angles that wrap and quaternions that flip are found in nameless values, and their look-alikes are not", () => {
  const steps = Array.from({ length: 60 }, (_, at) => {
    const [turn, sign] = [0.2 * at, at < 30 ? 1 : -1];
    const quaternion = [0.6 * Math.sin(turn / 2), 0, 0.8 * Math.sin(turn / 2), Math.cos(turn / 2)].map(
      (part) => sign * part,
    );
    const wrapping = [Math.atan2(Math.sin(turn), Math.cos(turn)), (10 * at) % 360];
    const others = [at % 2, turn, 3, Math.cos(turn), Math.sin(turn), 0, 0];
    return { driver: "human", observation: [...wrapping, ...quaternion, ...others], action: [0] } as const;
  });
  expect(findRotations(datasetOf(vectorTask(13, 1), { steps: structuredClone(steps) as never }))).toEqual({
    angles: new Map([
      [0, 2 * Math.PI],
      [1, 360],
    ]),
    quaternions: [[2, 3, 4, 5]],
  });
});

test("poses, points and transforms are known without being declared", () => {
  const axes = (prefix: string, letters: string) => [...letters].map((axis) => prefix + axis);
  const task: Task = {
    ...vectorTask(1, 1),
    observation: [
      {
        topic: "/hand",
        type: "geometry_msgs/Pose",
        fields: [...axes("position.", "xyz"), ...axes("orientation.", "xyzw")],
      },
      { topic: "/goal", type: "geometry_msgs/msg/Point", fields: ["y", "x"] },
      {
        topic: "/tf",
        type: "tf2_msgs/TFMessage",
        transform: { frame: "a", relative_to: "b" },
        fields: axes("translation.", "xyz"),
      },
      { topic: "/speed", type: "geometry_msgs/Twist", fields: axes("linear.", "xyz") },
      { topic: "/joints", type: "sensor_msgs/JointState", field: "position", names: ["gantry_x", "gantry_y"] },
    ],
    points: { gantry: ["gantry_x", "/joints.position[gantry_y]"] },
  };
  expect(pointsOf(task)).toEqual([
    [15, 16],
    [0, 1, 2],
    [8, 7],
    [9, 10, 11],
  ]);
  expect(findRotations(datasetOf(task)).quaternions).toEqual([[3, 4, 5, 6]]);
});
