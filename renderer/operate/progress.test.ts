import { expect, test } from "vitest";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { describeOutcome, progressPoints } from "./progress.ts";

const episode = (changes: Partial<EpisodeSummary> = {}): EpisodeSummary => ({
  id: "a",
  number: 1,
  startedAt: "",
  kind: "run",
  operator: "person",
  steps: 20,
  humanSteps: 0,
  takeovers: 0,
  seconds: 2,
  outcome: "success",
  policy: "v0001",
  ...changes,
});

test("a success with any help is assisted, never unaided", () => {
  const drivenFromTheStart = episode({ humanSteps: 20 });
  const episodes = [
    episode(),
    episode({ humanSteps: 5, takeovers: 2 }),
    drivenFromTheStart,
    episode({ outcome: "timeout" }),
  ];
  expect(progressPoints(episodes, 60).at(-1)).toMatchObject({ unaided: 0.25, assisted: 0.5, meanTakeovers: 0.5 });
  expect(describeOutcome(drivenFromTheStart)).toBe("assisted success");
});

test("demonstrations and discarded or empty episodes are not attempts", () => {
  expect(
    progressPoints([episode({ kind: "demo" }), episode({ outcome: "discard" }), episode({ steps: 0 })], 60),
  ).toEqual([]);
});

test("the first point shown still averages over the episodes before it", () => {
  const episodes = Array.from({ length: 40 }, (_, index) => episode({ outcome: index < 30 ? "failure" : "success" }));
  expect(progressPoints(episodes, 3).map(({ unaided }) => unaided)).toEqual([0.8, 0.9, 1]);
});
