import { expect, test } from "vitest";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { readinessOf } from "./readiness.ts";

/** S succeeds alone, H with help, F runs out of time, and P is paused. */
const runs = (policy: string, letters: string) =>
  [...letters].map(
    (letter) =>
      ({
        kind: "run",
        policy,
        humanSteps: letter === "H" ? 4 : 0,
        outcome: { S: "success", H: "success", F: "timeout", P: "pause" }[letter],
      }) as EpisodeSummary,
  );
const ALL = new Set(["v1", "v2", "v3"]);
const good = [...runs("v1", "S".repeat(8)), ...runs("v2", "S".repeat(12))];

test("teaching is done at 19 unaided successes of the last 20, and a pause is no trial", () => {
  expect(readinessOf([], ALL)).toBeNull();
  expect(readinessOf(runs("v1", "S".repeat(19)), ALL)?.state).toBe("teaching");
  expect(readinessOf(runs("v1", `FH${"S".repeat(18)}`), ALL)?.state).toBe("teaching");
  const done = readinessOf(runs("v1", `FH${"S".repeat(19)}PP`), ALL)!;
  expect(done).toMatchObject({ state: "done", recent: { successes: 19, trials: 20 } });
  expect(done.recent.interval.map((bound) => bound.toFixed(3))).toEqual(["0.764", "0.991"]);
});

test("a clear fall names the version that did best, and a small one does not", () => {
  expect(readinessOf([...good, ...runs("v3", "SHSHSFSHSH")], ALL)).toMatchObject({
    state: "worse",
    version: "v2",
    recent: { successes: 5, trials: 10 },
    before: { successes: 20 },
  });
  expect(readinessOf([...good, ...runs("v3", "SHSSSFSSSH")], ALL)?.state).toBe("teaching");
});

test("it offers no version that is gone, or that is failing now", () => {
  const failing = runs("v3", "F".repeat(10));
  expect(readinessOf([...good, ...failing], new Set(["v1", "v3"]))).toMatchObject({ version: "v1" });
  expect(readinessOf([...runs("v3", "S".repeat(20)), ...failing], ALL)?.state).toBe("teaching");
});
