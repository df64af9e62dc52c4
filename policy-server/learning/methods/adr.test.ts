import * as tf from "@tensorflow/tfjs";
import { expect, test } from "vitest";
import { logNormal, mixture } from "../models/densities.ts";
import { column, descend, numbers } from "../fixtures/tables.ts";
import { datasetOf, feedbackOf, vectorTask } from "../fixtures/episodes.ts";
import { activeSets, importance, policyLoss } from "./adr.ts";

const actions = () => column([1, 0, -1, -1]);
const logRatio = () =>
  logNormal(actions(), tf.scalar(-0.5), tf.scalar(1)).sub(logNormal(actions(), tf.scalar(1), tf.scalar(1)));
const close = (values: number[]) => values.map((value) => expect.closeTo(value, 3));

test.each([
  ["row", 0.65625, 2.4375, -1.625],
  ["bound", 0.5625, 0.375, -0.25],
  ["repaired", 0.84673, -1.38674, 0.6807],
] as const)("the %s loss, with demos around 1 and a pile around -0.5", async (form, value, slope, best) => {
  const loss = (action: tf.Tensor) => policyLoss(form, logRatio(), action, actions());
  expect(numbers(() => loss(column([0])))).toEqual(close([value]));
  expect(numbers(() => tf.grad(loss)(column([0])))).toEqual(close([slope]));
  const read = await descend({ action: 1 }, { action: ({ action }) => loss(action) }, { steps: 200 });
  expect(read(({ action }) => action)).toEqual(close([best]));
});

test("the weights", () => {
  expect(numbers(logRatio)).toEqual(close([-1.125, 0.375, 1.875, 1.875]));
  expect(numbers(() => importance(logRatio()))).toEqual(close([3.0802, 0.6873, 0.1534, 0.1534]));
});

test("a mixture's density over two components integrates to 1", () => {
  const density = mixture({ observationSize: 1, actionSize: 2 }, { width: 1, depth: 0, layerNorm: false }, 3, 0.1);
  const points = Array.from({ length: 80 ** 2 }, (_, at) => [(at % 80) / 5 - 8, Math.floor(at / 80) / 5 - 8]);
  const weights = Array.from({ length: density.size }, (_, at) => Math.sin(at) / 2);
  const [mass] = numbers(() =>
    density
      .logDensity(tf.tensor1d(weights), tf.ones([points.length, 1]), tf.tensor2d(points))
      .exp()
      .sum(),
  );
  expect(mass! / 25).toBeCloseTo(1, 3);
});

test("the operator's waits are in no set", () => {
  const steps = [0, 0, 1, 0.5].map((push, at) => ({
    observation: [at],
    action: [push],
    input: [push],
    driver: "human" as const,
  }));
  const data = datasetOf(vectorTask(1, 1), { kind: "demo", steps, last: [4] }, { kind: "demo", steps, last: [4] });
  data.setFeedback(feedbackOf({ kind: "mark", episode: "1", mark: "good" }));
  expect(activeSets(data)).toEqual({ all: [2, 3, 6, 7], good: [2, 3], pile: [6, 7] });
});
