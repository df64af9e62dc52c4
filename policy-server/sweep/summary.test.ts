import { expect, test } from "vitest";
import { nameOf, runsOf } from "./plan.ts";
import { curveOf, plotOf } from "./plot.ts";
import { contendersOf, csvOf, markdownOf, rowOf } from "./summary.ts";

const finishedWith = (value: string) =>
  runsOf([{ name: "task", values: [value], isFlag: true }], [1, 2, 3, 4]).map((run, at) => ({
    run,
    result: {
      minutesTo95: [1, 2, 4, 10][at],
      operatorMinutes: [2, 3, 5, 10][at],
      successRate: [1, 1, 1, 0.5][at],
      ticks: at === 3 ? null : 20,
      curve: [[1], [0, 1], [0, 0.5], [0, 0]][at].map((successRate, point) => ({
        operatorMinutes: point + 1,
        successRate,
      })),
    },
  }));

test("the table gives medians and ranges, and counts the seeds that got there", () => {
  expect(markdownOf(contendersOf(finishedWith("peg")).map(rowOf)).split("\n")[2]).toBe(
    "| peg | 3.0 (1.0 to 10.0) | 100 (50 to 100) | 20 | 3 of 4 |",
  );
});

test("a run that ended early keeps its last point in the curve", () => {
  expect(curveOf(contendersOf(finishedWith("peg"))[0])).toEqual([
    { minutes: 1, median: 0, least: 0, most: 1 },
    { minutes: 2, median: 0.75, least: 0, most: 1 },
  ]);
});

test("a value stays text in the folder's name, the spreadsheet and the plot", () => {
  const finished = finishedWith("=../<script>");
  expect(nameOf(finished[0].run)).toBe("task=%3D..%2F%3Cscript%3E,seed=1");
  expect(csvOf(finished).split("\n")[1]).toBe("'=../<script>,1,1,1,20");
  expect(plotOf(contendersOf(finished))).not.toContain("<script");
});
