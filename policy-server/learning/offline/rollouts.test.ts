import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { play, type Toy } from "../../../test/support/toy.ts";
import { datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { rolloutSuccess } from "./rollouts.ts";

test("a policy that stalls short of the goal is not credited with the logs' successes from there", async () => {
  const random = new Random("line");
  const toy: Toy = {
    horizon: 30,
    start: () => [random.uniform(0, 1)],
    step: ([x = 0], [push = 0]) => ({ next: [x + push], ends: x + push > 5 ? "success" : undefined }),
  };
  const logs = await play(toy, (seen) => seen.map(() => [random.uniform(-0.6, 1)]), 40);
  const data = datasetOf(vectorTask(1, 1), ...logs);
  const options = { seed: 1, models: 1, modelUpdates: 1000, device: "cpu", threads: 1 } as const;
  const towards = (place: number) =>
    rolloutSuccess(data, (seen) => Promise.resolve(seen.map(([x = 0]) => [Math.min(0.8, place - x)])), options);
  expect([await towards(9), await towards(4)]).toEqual([[1], [0]]);
});
