import { expect, test } from "vitest";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { EndReason, Episode } from "../../protocol/episode.ts";
import { footageOf } from "../../protocol/scripted.ts";
import { carry } from "../tasks/carry.ts";
import { peg } from "../tasks/peg.ts";
import { pick } from "../tasks/pick.ts";
import type { Scene } from "../tasks/scene.ts";
import { Reviewer } from "./reviewer.ts";

function reviewerOf({ taskFile, name, skill }: Scene, errorRate = 0) {
  return new Reviewer({ task: parseTask(taskFile, name).task, skill, driver: "expert", errorRate, seed: "test" });
}

/** Only what a reviewer may look at. */
function episode(id: string, reason: EndReason, observations: number[][]) {
  const steps = observations.slice(0, -1).map((observation) => ({ observation }));
  return { header: { id }, steps, end: { reason, observation: observations.at(-1) } } as Episode;
}

/** The peg, straight above the hole, comes down from 60 mm to `height`. */
function descent(id: string, reason: EndReason, ticks: number, height: number) {
  const heights = Array.from({ length: ticks + 1 }, (_, tick) => 0.06 + ((height - 0.06) * tick) / ticks);
  return episode(
    id,
    reason,
    heights.map((z) => [0, 0, z, 0, 0, 0]),
  );
}

const brisk = descent("brisk", "success", 20, -0.03);
const asBrisk = descent("asBrisk", "success", 21, -0.03);
const slow = descent("slow", "success", 80, -0.03);
const near = descent("near", "timeout", 120, 0);
const far = descent("far", "timeout", 120, 0.04);
const failed = descent("failed", "failure", 10, -0.02);

const choose = (reviewer: Reviewer, left: Episode, right: Episode) =>
  reviewer.compare(footageOf(left), footageOf(right));

test("it marks brisk successes good and failures bad, and leaves the rest", () => {
  const reviewer = reviewerOf(peg);
  const marks = [brisk, slow, near, failed, descent("paused", "pause", 5, 0.03)].map((run) => reviewer.mark(run));
  expect(marks).toEqual(["good", null, "bad", "bad", null]);
});

test("it prefers the clip that gets further, and ties those that it cannot tell apart", () => {
  const reviewer = reviewerOf(peg);
  expect([choose(reviewer, near, far), choose(reviewer, near, slow)]).toEqual(["left", "right"]);
  expect(choose(reviewer, near, descent("same", "timeout", 120, 0.001))).toBe("tie");
  const opening = { start: 0, end: 10 };
  expect(reviewer.compare(footageOf(slow, opening), footageOf(brisk, opening))).toBe("right");
});

test("it ranks in groups of ties", () => {
  expect(reviewerOf(peg).rank([far, asBrisk, failed, slow, near, brisk])).toEqual([
    ["brisk", "asBrisk"],
    ["slow"],
    ["near"],
    ["far"],
    ["failed"],
  ]);
});

test("a knocked vase outweighs success", () => {
  const at = (y: number, tilt: number) => [0, y, 0, 0, 0, 0, 0.03, 1, 0, y + 0.15, tilt];
  const knocked = episode("knocked", "success", [at(-0.3, 0), at(0, 1.57)]);
  const wobbled = episode("wobbled", "success", [at(-0.3, 0), at(-0.2, 0.1), at(0, 0)]);
  const stuck = episode("stuck", "timeout", [at(-0.3, 0), at(-0.3, 0)]);
  const reviewer = reviewerOf(carry);
  expect([reviewer.mark(knocked), reviewer.mark(wobbled)]).toEqual(["bad", "good"]);
  expect(reviewer.rank([knocked, stuck, wobbled])).toEqual([["wobbled"], ["stuck"], ["knocked"]]);
});

test("its labels are in robot units, with the gripper at one end of its range", () => {
  const [beside, around, holding] = [
    [0.05, 0, 0.035, 0.06, 0, 0],
    [0, 0, 0, 0.06, 0, 0],
    [0, 0, 0, 0.03, 1, 0],
  ];
  const run = episode("run", "timeout", [holding, beside, around, holding, holding]);
  const reviewer = reviewerOf(pick);
  const actions = [
    [-0.1, 0, 0, 1],
    [0, 0, 0, 0],
    [0, 0, 0.1, 0],
  ].map((action) => action.map((value): unknown => expect.closeTo(value)));
  expect(reviewer.label(run, { start: 1, end: 4 })).toEqual({ kind: "label", episode: "run", start: 1, actions });
  expect(() => reviewer.label(run, { start: 2, end: 5 })).toThrow("Choose within 0 to 4");
});

test.each<[string, (reviewer: Reviewer) => boolean]>([
  ["comparisons", (reviewer) => choose(reviewer, brisk, failed) === "right"],
  ["ties", (reviewer) => choose(reviewer, brisk, asBrisk) !== "tie"],
  ["marks", (reviewer) => reviewer.mark(brisk) === "bad"],
  ["labels", (reviewer) => reviewer.label(brisk).actions[0][2] > 0],
  ["rankings", (reviewer) => reviewer.rank([failed, brisk, slow]).join() !== "brisk,slow,failed"],
])("the error rate is the share of wrong %s", (_, isWrong) => {
  const share = (errorRate: number) => {
    const reviewer = reviewerOf(peg, errorRate);
    return Array.from({ length: 1000 }, () => isWrong(reviewer)).filter(Boolean).length / 1000;
  };
  expect([share(0), share(1)]).toEqual([0, 1]);
  expect(Math.abs(share(0.2) - 0.2)).toBeLessThan(0.04);
});

test("it refuses an error rate that is not a share, and a task that it cannot read", () => {
  for (const errorRate of [-0.1, 20, NaN]) expect(() => reviewerOf(peg, errorRate)).toThrow("from 0 to 1");
  expect(() => reviewerOf({ ...peg, skill: pick.skill })).toThrow("/cube_offset.vector.x");
});
