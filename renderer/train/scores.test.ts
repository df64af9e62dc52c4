import { expect, test } from "vitest";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Evaluation } from "../../protocol/jobs.ts";
import { scoreOf } from "./scores.ts";

const run = (changes: Partial<EpisodeSummary> = {}): EpisodeSummary => ({
  ...{ id: "a", number: 1, startedAt: "", kind: "run", operator: "person", steps: 9, humanSteps: 0, takeovers: 0 },
  ...{ seconds: 1, outcome: "success", policy: "v1" },
  ...changes,
});
const evaluation = (successRate: number | null): Evaluation => ({
  ...{ version: 1, at: "", policy: "v1", where: "simulator", episodes: 100, ticks: null, successRate },
  interval: successRate === null ? null : [successRate - 0.1, successRate + 0.1],
});

test("from the logs, a run that needed help counts against the policy, and one that was merely paused does not count", () => {
  const counting = [
    run(),
    run({ humanSteps: 3 }),
    run({ outcome: "timeout" }),
    run({ outcome: "pause", humanSteps: 1 }),
  ];
  const others = [run({ outcome: "pause" }), run({ outcome: "discard" }), run({ kind: "demo" }), run({ policy: "v2" })];
  expect(scoreOf("v1", [], [...counting, ...others])).toMatchObject({ rate: 0.25, source: "4 logged runs" });
  expect(scoreOf("v1", [], others)).toBeNull();
});

test("the score with the most episodes is shown, and of several the newest", () => {
  expect(scoreOf("v1", [0.2, 0.7, null].map(evaluation), [run()])).toMatchObject({ rate: 0.7, isEvaluation: true });
  const brief = { ...evaluation(0.5), episodes: 2 };
  expect(scoreOf("v1", [evaluation(0.9), brief], [])).toMatchObject({ rate: 0.9 });
  expect(scoreOf("v1", [brief], [run(), run(), run()])).toMatchObject({ rate: 1, isEvaluation: false });
});
