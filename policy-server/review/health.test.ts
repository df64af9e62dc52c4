import { expect, test } from "vitest";
import { SHELF_TASK } from "../../test/support/mock-robot.ts";
import { parseTask } from "../workspace/task-file.ts";
import { examine } from "./health.ts";

const { task } = parseTask(SHELF_TASK, "task");

/** A sound episode of 60 steps, with `change` laid over each. */
function findings(change: (at: number) => object | false) {
  const steps = Array.from({ length: 60 }, (_, at) => ({
    ...{ time: at / 10, observation: [at / 50, Math.sin(at / 9), 1, 2], action: [0.1 + at / 1000, 0.1 * Math.cos(at)] },
    ...change(at),
  }));
  return examine({ header: { task }, steps }).map(({ kind, start, end, text }) => [kind, start, end, text]);
}
const shoulder = (value: number, at: number) => ({ observation: [value, Math.sin(at / 9), 1, 2] });

test("sound data has no finding, with a goal that is published once and a joint that rests", () => {
  expect(findings(() => false)).toEqual([]);
  expect(findings((at) => shoulder(at < 20 ? -((20 - at) ** 2) : at < 40 ? 0 : (at - 40) ** 2, at))).toEqual([]);
});

test.each([
  ["gap", 29, 31, /0.60 s/, (at) => at >= 30 && { time: at / 10 + 0.5 }],
  ["stale", 5, 9, /\/joint_states/, (at) => at >= 5 && at < 9 && { stale: ["/joint_states"] }],
  ["frozen", 21, 40, /shoulder/, (at) => at > 20 && at < 40 && shoulder(20 / 50, at)],
  ["frozen", 41, 60, /shoulder/, (at) => at > 40 && shoulder(40 / 50, at)],
  ["constant", 0, 60, /shoulder/, (at) => shoulder(3, at)],
  ["limit", 10, 40, /linear.x.*50%/, (at) => at >= 10 && at < 40 && { action: [0.25, at / 1000] }],
  ["idle", 0, 15, /1.5 s/, (at) => at < 15 && { action: [0, 0.001] }],
])("finds a %s from step %d to %d", (kind, start, end, text, change) => {
  expect(findings(change)).toEqual([[kind, start, end, expect.stringMatching(text)]]);
});
