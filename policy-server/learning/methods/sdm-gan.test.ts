import * as tf from "@tensorflow/tfjs";
import { expect, test } from "vitest";
import { column, descend, numbers } from "../fixtures/tables.ts";
import { criticTarget, discriminatorLoss, fakePairs } from "./sdm-gan.ts";

const close = (values: number[]) => values.map((value) => expect.closeTo(value, 3));

/** Action a leads to state a, and the policy takes action 1 four times in five. The rows hold every case once. */
function fakes(ends = 0) {
  const each = (value: (row: number) => number) => column(Array.from({ length: 50 }, (_, row) => value(row)));
  const act = (_: tf.Tensor, isLater: boolean) => each((row) => Number((isLater ? row : Math.floor(row / 5)) % 5 > 0));
  const { observation, action, weight } = fakePairs(
    each((row) => Math.floor(row / 25)),
    act,
    (pair) => ({ next: pair.action, ends: tf.fill([50, 2], ends / 2) }),
  );
  return {
    pairs: observation
      .mul(2)
      .add(action)
      .equal(tf.tensor2d([[0, 1, 2, 3]]))
      .cast("float32"),
    weight,
  };
}

test.each([
  ["now and one step later", 0, [0.07, 0.28, 0.13, 0.52], [0.7813, 0.4717, 0.6579, 0.3247], 1.2641],
  ["now, where the episode then ends", 1, [0.1, 0.4, 0.1, 0.4], [0.7143, 0.3846, 0.7143, 0.3846], 1.285],
])("the discriminator against the policy's pairs %s", async (_, ends, shares, best, least) => {
  expect(numbers(() => fakes(ends).pairs.mul(fakes(ends).weight).sum(0).div(fakes(ends).weight.sum()))).toEqual(
    close(shares),
  );
  const loss = ({ logits }: { logits: tf.Tensor }) =>
    discriminatorLoss(logits, tf.ones([4, 1]), fakes(ends).pairs.matMul(logits), fakes(ends).weight);
  const read = await descend({ logits: 4 }, { logits: loss }, { rate: 2, steps: 500 });
  expect(read(({ logits }) => logits.sigmoid())).toEqual(close(best));
  expect(read(loss)).toEqual(close([least]));
});

test("the target clamps the model's reward, leans to the lower critic, and prices an end", () => {
  const target = () => {
    const facts = { least: tf.scalar(0), most: tf.scalar(1), deviation: tf.scalar(0.5), endRewards: column([1, -1]) };
    const outcome = { reward: column([7, 0, 0]), ends: tf.tensor2d([0, 0, 1, 0, 0, 1], [3, 2]) };
    return criticTarget(outcome, [column([2, 2, 2]), column([4, 4, 4])], facts, 0.99);
  };
  expect(numbers(target)).toEqual(close([4.975, 99, -99]));
});
