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
const ALL = ["v1", "v2", "v3"];
const good = runs("v2", "S".repeat(20));

test("a version is done at 19 unaided successes of its own last 20, and a pause is no trial", () => {
  expect(readinessOf([], ALL, null)).toBeNull();
  expect(readinessOf(runs("v1", "S".repeat(19)), ALL, "v1")?.state).toBe("teaching");
  expect(readinessOf(runs("v1", `FH${"S".repeat(18)}`), ALL, "v1")?.state).toBe("teaching");
  expect(readinessOf(runs("v1", `FH${"S".repeat(19)}PP`), ALL, "v1")).toMatchObject({
    state: "done",
    recent: { successes: 19, trials: 20, interval: [expect.closeTo(0.764, 3), expect.closeTo(0.991, 3)] },
  });
});

test("other versions' runs, shared ones and the starter's count for nothing", () => {
  const shared = good.map((run) => ({ ...run, tried: null }));
  const starters = good.map((run) => ({ ...run, operator: "scripted:starter" }));
  for (const log of [[...runs("v1", "S".repeat(10)), ...runs("v3", "S".repeat(10))], shared, starters])
    expect(readinessOf(log, ALL, "v2")).toEqual({ state: "untried", version: "v2" });
});

test("Done names the version that earned it, and not a newer one in use", () => {
  expect(readinessOf(good, ALL, "v3")).toMatchObject({ state: "done", version: "v2" });
  expect(readinessOf(good, ["v1", "v3"], "v3")).toEqual({ state: "untried", version: "v3" });
});

test("a clear fall names the version that did best, and one slip does not", () => {
  expect(readinessOf([...runs("v1", "SS"), ...good, ...runs("v3", "SHSHSFSHSH")], ALL, "v3")).toMatchObject({
    ...{ state: "worse", version: "v3", better: "v2" },
    ...{ recent: { successes: 5, trials: 10 }, before: { successes: 20 } },
  });
  expect(readinessOf([...good, ...runs("v3", "F")], ALL, "v3")?.state).toBe("done");
});
