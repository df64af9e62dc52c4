import { expect, test } from "vitest";
import { NO_VERDICT } from "../../protocol/verdicts.ts";
import { filtered, neighbour, NO_FILTER, type Reviewed } from "./filter.ts";

const episode = (number: number, changes: Partial<Reviewed> = {}): Reviewed => ({
  ...{ id: `2026-${number}`, number, startedAt: "", kind: "run", operator: "person", policy: "v0002" },
  ...{
    steps: 9,
    humanSteps: 0,
    takeovers: 0,
    seconds: 1,
    outcome: "success",
    recorded: "success",
    verdict: NO_VERDICT,
  },
  ...changes,
});
const episodes = [
  episode(1, { outcome: "timeout" }),
  episode(2, { verdict: { ...NO_VERDICT, stretches: [{ start: 0, end: 2, mark: "bad" }] } }),
  episode(3, { outcome: "discard", policy: "v0003" }),
  episode(12),
];
const numbers = (filter: Partial<typeof NO_FILTER>) =>
  filtered(episodes, { ...NO_FILTER, ...filter }).map(({ number }) => number);

test("filters combine, and a number finds that episode alone", () => {
  expect(numbers({ text: "2" })).toEqual([2]);
  expect(numbers({ text: "V0003" })).toEqual([3]);
  expect(numbers({ outcome: "notSuccess" })).toEqual([1]);
  expect(numbers({ outcome: "success", feedback: "unmarked" })).toEqual([12]);
});

test("marking an episode out of the list skips none of its neighbours", () => {
  const rows = filtered(episodes, { ...NO_FILTER, feedback: "unmarked" });
  expect([1, -1].map((by) => neighbour(rows, episodes[1], by)?.number)).toEqual([1, 3]);
});
