import { expect, test } from "vitest";
import { drawsLevel, staysAhead } from "./best-version.ts";

const tried = (successRate: number | null, distance?: number) => ({ successRate, card: { distance } });

test("an earlier version is returned only for a clear lead in success, or a lower distance", () => {
  expect(staysAhead("success", tried(1), tried(0.5))).toBe(true);
  expect(staysAhead("success", tried(0.9), tried(0.85))).toBe(false);
  expect(staysAhead("success", tried(null), tried(0))).toBe(false);
  expect([2, 4, undefined].map((distance) => staysAhead("distance", tried(0, distance), tried(1, 3)))).toEqual([
    true,
    false,
    false,
  ]);
  expect(staysAhead(undefined, tried(1, 0), tried(0, 9))).toBe(false);
});

test("a slow decline does not take the best one's place step by step", () => {
  expect([0.85, 0.9].map((rate) => drawsLevel("success", tried(0.9), tried(rate)))).toEqual([false, true]);
});
