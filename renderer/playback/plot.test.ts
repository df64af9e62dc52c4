import { expect, test } from "vitest";
import { rangeOf, stairs } from "./plot.ts";

test("a missing value leaves a gap, and a flat series lies in the middle", () => {
  expect(stairs([0, 1, null, 0.5], { min: 0, max: 1 })).toBe("M0 1H1V0H2M3 0.5H4");
  expect(stairs([7, NaN], rangeOf([7, NaN]))).toBe("M0 0.5H1");
});

test("a very long series is thinned without losing a one-step spike", () => {
  const values = Array.from({ length: 200_000 }, (_, step) => Number(step === 123_457));
  const path = stairs(values, rangeOf(values));
  expect(path.length).toBeLessThan(30_000);
  expect(path.match(/V0H/g)).toHaveLength(1);
});
