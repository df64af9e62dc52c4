import { expect, onTestFinished, test } from "vitest";
import { datasetOf, type EpisodeSketch, vectorTask } from "../fixtures/episodes.ts";
import { createLearner } from "../learner.ts";
import { plan, smoothingWeight } from "../offline/smoothed-model.ts";
import { stateActionRegularization as method } from "./state-action-regularization.ts";

const seen = (...counts: number[]) => ({
  successors: new Map([...counts.entries()].filter(([, count]) => count > 0)),
  reward: 0,
});

test("the smoothing weight of a row", () => {
  expect(smoothingWeight(seen(3, 1), 0, 4, { towards: "uniform", prior: 0 })).toBeCloseTo(0.2, 9);
  expect(smoothingWeight(seen(3, 1), 0, 4, { towards: "uniform", prior: 1 })).toBeCloseTo(7 / 15, 9);
  // v = 3/8, and b = 1/16 + 1/16.
  expect(smoothingWeight(seen(3, 1), 0, 4, { towards: "stay", prior: 0 })).toBeCloseTo(3 / 7, 9);
  expect(smoothingWeight(seen(), 0, 4, { towards: "uniform", prior: 1 })).toBe(1);
});

test("smoothing every row alike is planning with a lower discount (Theorem 1)", () => {
  const tallies = [
    [1, 0],
    [0, 3],
  ].map((rewards) => rewards.map((reward, to) => ({ successors: new Map([[to, 1]]), reward })));
  const q = (discount: number, epsilon: number) =>
    plan(
      { tallies, absorbing: [] },
      { discount, towards: "uniform", triesUntried: true, weights: tallies.map(() => [epsilon, epsilon]) },
    );
  const wanted = [19.9, 20.25, 18.9, 23.25];
  expect(q(0.9, 0.5).flat()).toEqual(wanted.map((value) => expect.closeTo(value, 5)));
  expect(q(0.45, 0).flat()).toEqual(wanted.map((value) => expect.closeTo(value - 17.795455, 5)));
  for (const table of [q(0.9, 0.75), q(0.225, 0)])
    expect(table.map(([stay, go]) => Number(go! > stay!))).toEqual([0, 1]);
});

test("it joins two episodes into one way, and an unknown cell acts as the nearest known one", async () => {
  const walk = (cells: number[], reason: EpisodeSketch["reason"]): EpisodeSketch => ({
    steps: cells
      .slice(0, -1)
      .map((cell, at) => ({ observation: [cell, cell % 2], action: [0.9 * (cells[at + 1]! - cell)], driver: "human" })),
    last: [cells.at(-1)!, cells.at(-1)! % 2],
    reason,
  });
  const dataset = datasetOf(vectorTask(2, 1), walk([1, 0, 1, 0, 1, 2, 3, 2], "timeout"), walk([3, 4, 5], "success"));
  const learner = await createLearner({
    method,
    settings: {},
    dataset,
    seed: 1,
    use: "offline",
    device: "cpu",
    threads: 1,
  });
  onTestFinished(() => learner.dispose());
  await learner.update(1);
  const actions = await learner.act([
    [0, 0],
    [1, 1],
    [2, 0],
    [3, 1],
    [4, 0],
    [2, 0.5],
    [99, -99],
  ]);
  expect(actions.flat()).toEqual(new Array(7).fill(expect.closeTo(0.9, 5)));
});

test("a task with too many cells is refused at once", () => {
  expect(method.lacks(datasetOf(vectorTask(4000, 2)), {})).toMatch(/at most 10000 cells, and 4000 values of 6 bins/);
  expect(method.lacks(datasetOf(vectorTask(2, 7)), {})).toMatch(/at most 125 actions.*Lower levels/);
});
