import type * as tf from "@tensorflow/tfjs";
import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, zeros } from "../../engine/arrays.ts";
import { evaluate, tensorsOf } from "../../engine/eager.ts";
import { trained } from "../../../test/support/toy.ts";
import { datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { column, descend } from "../fixtures/tables.ts";
import { drawFromRounds, nextPull, type Pull, regularisedLoss } from "./ftl-ftrl.ts";

test.each([
  ["ftl", [1, 0, 0.6667, 0.5]],
  ["ftrl", [0.75, 0.2374, 0.6099, 0.5083]],
  ["adaptive", [0.8333, 0.3633, 0.6604, 0.5603]],
] as const)("%s, on one weight and four rounds", async (rule, wanted) => {
  const labels = [1, -1, 2, 0];
  let pull: Pull = { anchor: arrayOf([9], [1, 1]), stiffness: zeros([]), squares: zeros([]), rounds: zeros([]) };
  const weights = [0.5];
  for (const [round, label] of labels.entries()) {
    const now = weights.at(-1)!;
    pull = evaluate(() => nextPull(tensorsOf(pull), column([now]), column([now - label]), { rule, alpha: 1 })) as Pull;
    const loss = ({ w }: { w: tf.Tensor }) =>
      regularisedLoss(
        w
          .sub(column(labels.slice(0, round + 1)))
          .square()
          .mean()
          .div(2),
        w,
        tensorsOf(pull),
      );
    weights.push((await descend({ w: 1 }, { w: loss }, { steps: 100 }))(({ w }) => w)[0]!);
  }
  expect(weights.slice(1)).toEqual(wanted.map((weight) => expect.closeTo(weight, 3)));
});

test("a round with ten times the rows counts no more", () => {
  const drawn = drawFromRounds(new Random(1), [[0], new Array<number>(10).fill(1)], 4000);
  expect(drawn.filter((row) => row === 0).length / 4000).toBeCloseTo(0.5, 1);
});

test("the whole method weighs its pull against the sum of all rounds, the first included", async () => {
  const round = (label: number) =>
    ({ kind: "demo", steps: [{ observation: [0], action: [label], driver: "human" }] }) as const;
  const pace = { roundSteps: 1, cloneUpdates: 400, learningRate: 0.01, batch: 512 };
  const settings = { ...pace, depth: 0, alpha: 1 };
  const data = datasetOf(vectorTask(1, 1), round(0.9), round(-0.9));
  const [[action]] = await trained(["ftl-ftrl", settings, 1000], data, 1, (learner) => learner.act([[0]]));
  // (a − 0.9)² + (a + 0.9)² + (a − 0.9)² is least at 0.3.
  expect(action).toBeCloseTo(0.3, 1);
});
