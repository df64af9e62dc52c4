import { expect, test } from "vitest";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { LostTime } from "../../protocol/progress.ts";
import { Random } from "../../protocol/random.ts";
import { vectorTask } from "../learning/fixtures/episodes.ts";
import { type Path, progressAlarm, successesFor } from "./progress-alarm.ts";

const task = { ...vectorTask(5, 1), points: { hand: [0, 1], goal: [2, 3] } };

/** An unsteady hand heads for a goal that may be near or far. From `stuckAt` on it gets no nearer. */
function pathOf(random: Random, stuckAt = Infinity): Path {
  const [goal, bearing, path] = [[random.normal(), random.normal()], random.uniform(0, 7), [] as number[][]];
  for (let left = random.uniform(1, 4); left > 0 && path.length < 300;) {
    path.push([goal[0] + left * Math.cos(bearing), goal[1] + left * Math.sin(bearing), ...goal, 7]);
    left -= (path.length < stuckAt ? 0.03 : 0) + 0.03 * random.normal();
  }
  return path;
}

test("few successes raise the alarm, and a robot that is stuck does so before the longer successes would have ended", () => {
  const random = new Random("alarm");
  const many = (count: number, stuckAt?: number) => Array.from({ length: count }, () => pathOf(random, stuckAt));
  const { model, ask } = progressAlarm(task, many(100))!;
  const askedAt = (path: Path) => {
    const lost = new LostTime(model, task.rate);
    return path.findIndex((observation) => lost.after(observation) > ask);
  };
  const falseAlarms = many(400).filter((path) => askedAt(path) >= 0).length;
  expect([falseAlarms > 0, falseAlarms <= 40]).toEqual([true, true]);
  expect(many(100, 10).filter((path) => askedAt(path) >= 0 && askedAt(path) < 80).length).toBeGreaterThan(90);
});

test("two successes are too few, and three that are all alike still leave room for a hesitation", () => {
  const path = Array.from({ length: 30 }, (_, at) => [at, 0, 30, 0, 7]);
  expect(progressAlarm(task, [path, path])).toBeUndefined();
  expect(progressAlarm(task, [path, path, path])?.ask).toBe(0.2);
});

test("a version is calibrated on its own unaided successes, and on others' only to make up nineteen", () => {
  const runs = (count: number, id: string, more = {}) =>
    Array.from(
      { length: count },
      () => ({ id, policy: id, kind: "run", outcome: "success", humanSteps: 0, ...more }) as EpisodeSummary,
    );
  const log = [...runs(20, "a"), ...runs(3, "b"), ...runs(5, "x", { policy: "b", humanSteps: 1 })];
  const used = (version: string, episodes = log) =>
    successesFor(version, episodes)
      .map(({ id }) => id)
      .join("");
  expect(used("a", [...log, ...runs(2, "y", { policy: "a", outcome: "timeout" })])).toBe("a".repeat(20));
  expect(used("b")).toBe(`${"a".repeat(16)}bbb`);
  expect(used("b", log.slice(20))).toBe("xxxxxbbb");
});
