import { expect, test } from "vitest";
import { quantile, successInterval } from "./numbers.ts";

test("Wilson intervals are the textbook's", () => {
  const rounded = (successes: number, trials: number) =>
    successInterval(successes, trials).map((bound) => bound.toFixed(4));
  expect([rounded(81, 263), rounded(0, 20), rounded(29, 29)]).toEqual([
    ["0.2553", "0.3662"],
    ["0.0000", "0.1611"],
    ["0.8830", "1.0000"],
  ]);
});

test("a quantile is by rank, in numeric order", () => {
  expect(
    quantile(
      Array.from({ length: 200 }, (_, index) => 200 - index),
      0.99,
    ),
  ).toBe(198);
});
