/** LOKI, THOR, AggreVaTeD, ASAF and HuRL, on problems whose answers are known. */
import * as tf from "@tensorflow/tfjs";
import { describe, expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { leavesOf, type NumberArray } from "../../engine/arrays.ts";
import { stopGradient } from "../../engine/ops.ts";
import { addEpisode, datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { asafLoss, windowLogits } from "../methods/asaf.ts";
import { loki, switchingRound } from "../methods/loki.ts";
import { type AnyAlgorithm, StagedRunner } from "../staged-runner.ts";
import { column, descend, numbers, rowsOf } from "../fixtures/tables.ts";
import { imitationLoss } from "../models/gaussian-policy.ts";
import { distanceIn, guided, mixingValue } from "../models/hint.ts";
import { naturalStep, surrogateLoss } from "./policy-steps.ts";
import { generalisedAdvantages, surprises, truncatedReturns } from "./returns.ts";

const close = (values: number[], digits = 3) => values.map((value) => expect.closeTo(value, digits));

describe("aggrevated", () => {
  test.each([0, 10])(
    "the gradient on sampled actions is that of the expected cost-to-go, with %d added to every cost",
    (shift) => {
      const gradient = () => {
        const logits = () => column([0, Math.LN2, 0]);
        const logPi = (own: tf.Tensor) => rowsOf([0, 1, 1, 2], 3).matMul(own.sub(own.exp().sum().log()));
        const old = logPi(logits());
        return tf.grad((own) => surrogateLoss(logPi(own), old, column([1, 2, 2, 4]).add(shift).neg()))(logits());
      };
      expect(numbers(gradient)).toEqual(close([-0.3125, -0.125, 0.4375]));
    },
  );

  test("the natural step", () => {
    const step = () => naturalStep(tf.tensor2d([1, 0, 1, 1, 0, 2], [3, 2]), column([1, 0, -2]), 0.1, 0.01);
    expect(numbers(() => step().direction)).toEqual(close([0.6282, 0.309, -0.6385]));
    expect(numbers(() => step().size)).toEqual(close([0.07245], 4));
  });
});

describe("loki", () => {
  test("the switch is drawn in proportion to the cube of the round", () => {
    const rounds = Array.from({ length: 10_000 }, (_, at) => switchingRound(10, (at + 0.5) / 10_000));
    const shares = [5, 6, 7, 8, 9, 10].map((round) => rounds.filter((drawn) => drawn === round).length / 10_000);
    expect(shares).toEqual(close([0.0427, 0.0738, 0.1173, 0.175, 0.2492, 0.3419]));
    expect(switchingRound(10, 0.5)).toBe(9);
  });

  test("the divergence runs from the teacher to the learner", () => {
    const loss = (mu: tf.Tensor, logSigma: tf.Tensor) =>
      imitationLoss({ mu: column([1]), sigma: column([0.5]) }, { mu, sigma: logSigma.exp() });
    const at = () => [column([0]), column([Math.LN2])] as [tf.Tensor, tf.Tensor];
    expect(numbers(() => loss(...at()))).toEqual(close([1.0425]));
    expect(numbers(() => tf.concat(tf.grads(loss)(at())))).toEqual(close([-0.25, 0.6875]));
  });

  test.each([
    [0, [1.6588, 0.575, 0.5]],
    [1, [2.0232, 1.385, 2.3]],
  ])("advantages, with a mask of %d on the last step", (last, wanted) => {
    const surprise = () =>
      surprises(
        { reward: column([1, 0, 2]), mask: column([1, 1, last]) },
        column([0.5, 1, 1.5]),
        column([1, 1.5, 2]),
        0.9,
      );
    expect(numbers(() => generalisedAdvantages(surprise(), column([1, 1, 0]), 0.9, 0.5))).toEqual(close(wanted));
  });

  test("the value learns while it imitates, and after the switch the teacher's advice changes nothing", async () => {
    const run = async (laterAdvice: number) => {
      const data = datasetOf(vectorTask(1, 1));
      const settings = { imitationRounds: 1, roundSteps: 4, fitUpdates: 2, passes: 2, width: 4, batch: 4 };
      const algorithm = loki.build(data, settings, 1) as unknown as AnyAlgorithm;
      const random = new Random(1);
      const runner = await StagedRunner.open(algorithm, algorithm.initialState(random), { device: "cpu", threads: 1 });
      const weights = () => leavesOf<NumberArray>(runner.read());
      const states = [weights()];
      for (const advice of [0.5, laterAdvice]) {
        const steps = [0, 1, 2, 3].map((at) => ({
          observation: [at],
          action: [at / 5],
          teacher: [advice],
          driver: "policy" as const,
        }));
        addEpisode(data, { steps, reason: "success" });
        await runner.run(6, random, data.steps);
        states.push(weights());
      }
      await runner.dispose();
      return states;
    };
    const [[first, imitated, improved], [, , otherwise]] = [await run(0.5), await run(-0.5)];
    expect(imitated!["value.weights"]).not.toEqual(first!["value.weights"]);
    expect(improved!["actor.weights"]).not.toEqual(imitated!["actor.weights"]);
    expect(otherwise).toEqual(improved);
  });
});

test.each([
  [1, [-0.2, 0.25, 0.4, 0], [-0.2, 0.25, 0.4, 3.6]],
  [2, [0.025, 0.61, 0.4, 0], [0.025, 0.61, 3.64, 3.6]],
  [4, [0.349, 0.61, 0.4, 0], [2.9734, 3.526, 3.64, 3.6]],
  [99, [0.349, 0.61, 0.4, 0], [2.9734, 3.526, 3.64, 3.6]],
])("thor sums exactly %d steps, in an episode that ends and in one that times out", (k, ended, timedOut) => {
  const twice = (...values: number[]) => column([...values, ...values]);
  const shaped = () =>
    surprises(
      { reward: twice(1, 0, 2, 1), mask: column([1, 1, 1, 0, 1, 1, 1, 1]) },
      twice(3, 2, 2.5, 1),
      twice(2, 2.5, 1, 4),
      0.9,
    );
  expect(numbers(() => truncatedReturns(shaped(), twice(1, 1, 1, 0), 0.9, k))).toEqual(
    close([...ended, ...timedOut], 4),
  );
});

describe("asaf", () => {
  /** Of actions 0 and 1, under π(0) = σ(z) and a uniform generator. */
  const logRatios = (z: tf.Tensor, actions: number[]) =>
    z.mul(column(actions).mul(2).sub(1)).softplus().neg().add(Math.LN2);

  test.each([
    [0.5, 1.3863, -0.5],
    [0.8, 0.8244, -0.3465],
  ])("a window's steps are summed: at a chance of %d", (chance, value, slope) => {
    const window = (z: tf.Tensor, actions: number[]) =>
      windowLogits(logRatios(z, [...actions, 1]), tf.tensor2d([[1, 1, 0]]));
    const loss = (z: tf.Tensor) => asafLoss(window(z, [0, 0]), window(z, [0, 1]));
    const z = () => tf.scalar(Math.log(chance / (1 - chance)));
    expect([...numbers(() => loss(z())), ...numbers(() => tf.grad(loss)(z()))]).toEqual(close([value, slope]));
  });

  test.each([
    [0.5, 0.9],
    [0.8, 0.8453],
    [0.2, 0.9653],
  ])(
    "single steps are biased while a state holds %d of the demos and the rest of the attempts",
    async (share, best) => {
      // The rows of other states have a logit that does not depend on z.
      const side = (z: tf.Tensor, actions: number[], part: number) =>
        tf.concat([logRatios(z, actions), tf.zeros([Math.round(actions.length / part) - actions.length, 1])]);
      const rows = (zeros: number) => Array.from({ length: 40 }, (_, at) => Number(at >= zeros));
      const read = await descend(
        { z: 1 },
        { z: ({ z }) => asafLoss(side(z, rows(36), share), side(z, rows(20), 1 - share)) },
        { rate: 5, steps: 1000 },
      );
      expect(read(({ z }) => z.sigmoid())).toEqual(close([best]));
    },
  );
});

describe("hurl", () => {
  test.each([
    [[0.5, 2], 0, [0.45, 1.8, 1]],
    [[0.5, 2], 0.5, [0.8325, 1.35, 1]],
    [[0.5, 2], 1, [0.81, 0.9, 1]],
    [[0.9, 1], 0.5, [0.81, 0.9, 1]],
  ])("with the hints %j and lambda %d, the values of a chain", async (hints, lambda, wanted) => {
    const loss = ({ v }: { v: tf.Tensor }) => {
      const { reward, mask } = guided(
        { reward: column([0, 0, 1]), mask: column([1, 1, 0]) },
        column([...hints, 5]),
        tf.scalar(lambda),
        0.9,
      );
      return reward
        .add(rowsOf([1, 2, 2], 3).matMul(stopGradient(v)).mul(mask).mul(0.9))
        .sub(v)
        .square()
        .sum();
    };
    expect((await descend({ v: 3 }, { v: loss }, { steps: 100 }))(({ v }) => v)).toEqual(close(wanted, 4));
  });

  test("lambda reaches 1", () => {
    expect(numbers(() => mixingValue(0.9, column([0, 5, 10, 99]), 10))).toEqual(close([0.9, 0.9876, 1, 1]));
  });

  test("a distance is between named values or numbers, and a wrong one is refused", () => {
    const names = ["/tool.x", "/tool.y", "/goal.x"];
    expect(distanceIn("/tool.x, /tool.y to /goal.x, -3", names)([4, 1, 1])).toBe(5);
    expect(distanceIn("/tool.y", names)([4, -2, 1])).toBe(2);
    expect(() => distanceIn("/tool.z", names)).toThrow(/does not observe. Did you mean/);
    expect(() => distanceIn("/tool.x, /tool.y to /goal.x", names)).toThrow(/as many values/);
  });
});
