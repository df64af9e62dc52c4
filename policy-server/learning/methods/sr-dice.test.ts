import * as tf from "@tensorflow/tfjs";
import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { stopGradient } from "../../engine/ops.ts";
import { datasetOf, type EpisodeSketch, oneHot, vectorTask } from "../fixtures/episodes.ts";
import { estimate, occupancyRatios } from "../offline/estimate.ts";
import { descend } from "../fixtures/tables.ts";
import { srDiceSettings, successorLoss } from "./sr-dice.ts";

const close = (values: number[]) => values.map((value) => expect.closeTo(value, 3));
const PAIRS = [0, 1, 2, 3];
const LOGGED = [0, 0, 0, 0, 1, 1, 2, 3];

test.each([
  ["one-hot", PAIRS.map((pair) => oneHot(pair, 4)), [1.15625, 0.46875, 0.09375, 0.28125], [0.3125, 1.875, 0.75, 2.25]],
  ["linear", PAIRS.map((pair) => [1, pair >> 1, pair % 2]), [2, 0.375, 0.75], [0.3182, 1.8636, 0.7273, 2.2727]],
])("%s features give the candidate's ratios and reward", async (_, features, first, wanted) => {
  // Action a leads to state a, where the candidate takes action 1 three times in four.
  const from = (state: number) => (state === 0 ? [0.25, 0.75, 0, 0] : [0, 0, 0.25, 0.75]);
  const later = (psi: tf.Tensor) => tf.tensor2d(PAIRS.map((pair) => from(pair % 2))).matMul(stopGradient(psi));
  const loss = ({ psi }: { psi: tf.Tensor }) =>
    successorLoss(psi, tf.tensor2d(features), later(psi), tf.ones([4, 1]), 0.5);
  const read = await descend({ psi: [4, first.length] }, { psi: loss }, { rate: 1, steps: 200 });
  expect(read(({ psi }) => psi.slice(0, 1))).toEqual(close(first));

  const start = read(({ psi }) => tf.tensor2d([from(0)]).matMul(psi));
  const ratios = occupancyRatios(new Matrix(LOGGED.map((pair) => features[pair]!)), start, 0.5);
  expect(ratios).toEqual(close(LOGGED.map((pair) => wanted[pair]!)));
  expect(ratios.reduce((sum, ratio, row) => sum + ratio * (LOGGED[row]! >> 1), 0) / 8).toBeCloseTo(0.375, 3);
});

test("it tells a good candidate from a poor one, and notices one that the logs do not cover", async () => {
  // Pushing right succeeds. Pushing left is taken over, and fails.
  const random = new Random("pushes");
  const episodes = Array.from({ length: 200 }, (): EpisodeSketch => {
    const push = random.uniform(-0.4, 0.4);
    const first = { observation: [0], action: [push, 0.05 * random.normal()], driver: "policy" } as const;
    const second = { observation: [Math.sign(push)], action: [random.uniform(-0.4, 0.4), 0.05 * random.normal()] };
    return {
      steps: [first, { ...second, driver: push > 0 ? "policy" : "human" }],
      reason: push > 0 ? "success" : "failure",
    } as EpisodeSketch;
  });
  const data = datasetOf(vectorTask(1, 2), ...episodes);
  const settings = srDiceSettings.parse({
    encoderUpdates: 200,
    successorUpdates: 1500,
    averaging: 0.02,
    discount: 0.8,
    width: 32,
    batch: 64,
    features: 16,
  });
  const of = async (action: number[]) => {
    const actions = Float32Array.from({ length: 2 * data.steps }, (_, at) => action[at % 2]!);
    return (await estimate(data, { actions, nextActions: actions }, { settings, seed: 1, device: "cpu", threads: 1 }))!;
  };
  const [good, poor, strange] = [await of([0.2, 0]), await of([-0.2, 0]), await of([0.2, 1])];
  expect(good.successRate).toBeGreaterThan(0.85);
  expect(poor.successRate).toBeLessThan(0.15);
  // One takeover in 1.8 discounted ticks, at 10 Hz.
  expect(poor.takeoversPerMinute! / 333).toBeCloseTo(1, 0);
  expect(good.takeoversPerMinute).toBeLessThan(50);
  expect([good.unfamiliarShare, strange.unfamiliarShare]).toEqual([expect.closeTo(0, 1), expect.closeTo(1, 1)]);
});
