import { expect, test } from "vitest";
import type { Job } from "../../protocol/jobs.ts";
import { describeProgress, metricTitle } from "./job-words.ts";

const cancelledAt = (updates: number, done: number, total: number) =>
  ({
    spec: { kind: "train", steps: 500 },
    ...{ state: "cancelled", done, total, policy: "v0003", secondsLeft: null, curve: [{ updates, metrics: {} }] },
  }) as unknown as Job;

test("a job that is cancelled while scoring has finished its training", () => {
  expect(describeProgress(cancelledAt(500, 12, 100))).toBe("Trained · made v0003 · scoring cancelled");
  expect(describeProgress(cancelledAt(200, 200, 500))).toBe("Cancelled · 200 of 500 · made v0003");
});

test("curves are titled in words", () => {
  expect(["criticLoss", "meanQ", "loss", "newRoundLoss", "maxQ"].map(metricTitle)).toEqual([
    "Critic loss",
    "Mean Q-value",
    "Loss",
    "New round loss",
    "Max Q",
  ]);
});
