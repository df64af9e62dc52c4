import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { play, type Toy } from "../../../test/support/toy.ts";
import { arrayOf } from "../../engine/arrays.ts";
import { evaluate, tensorOf } from "../../engine/eager.ts";
import { quantileBins } from "../models/quantile-bins.ts";
import { datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { fitDynamics } from "./dynamics.ts";
import { successIn } from "./rollouts.ts";

test("a policy that stalls short of the goal is not credited with the logs' successes from there", async () => {
  const random = new Random("line");
  const toy: Toy = {
    horizon: 30,
    start: () => [random.uniform(0, 1)],
    step: ([x = 0], [push = 0]) => ({ next: [x + push], ends: x + push > 5 ? "success" : undefined }),
  };
  const logs = await play(toy, (seen) => seen.map(() => [random.uniform(-0.6, 1)]), 40);
  const data = datasetOf(vectorTask(1, 1), ...logs);
  const dynamics = await fitDynamics(data, 0, { seed: 1, modelUpdates: 1000, device: "cpu", threads: 1 });
  const towards = (place: number) =>
    successIn(dynamics!, data, (seen) => Promise.resolve(seen.map(([x = 0]) => [Math.min(0.8, place - x)])));
  expect([await towards(9), await towards(4)]).toEqual([1, 0]);
});

test("bins are narrow where the data is dense, and a value that never moves stays finite", () => {
  const samples = arrayOf(
    [0, 0.125, 0.25, 8.25].flatMap((value) => [value, 7]),
    [4, 2],
  );
  const { encoded } = evaluate(() => ({
    encoded: quantileBins(samples, 2).apply(tensorOf(arrayOf([0.03125, 7], [1, 2]))),
  }));
  expect([...encoded!.data]).toEqual([0.03125, 7, -0.25, -0.5, -0.5, -0.5]);
});
