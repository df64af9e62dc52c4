/** The methods that share the dual value, on problems whose answers are known. */
import * as tf from "@tensorflow/tfjs";
import { describe, expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, zeros } from "../../engine/arrays.ts";
import { tensorsOf } from "../../engine/eager.ts";
import { stopGradient } from "../../engine/ops.ts";
import { createRunner } from "../../engine/step.ts";
import { datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { parseSettings } from "../method.ts";
import { cde } from "../methods/cde.ts";
import { advantageLoss, mix } from "../methods/comadice.ts";
import { actionRatio, criticLoss, flowLoss, stateRatioLoss, valueLoss } from "../methods/idrl.ts";
import { matchingLoss } from "../methods/igi.ts";
import { discriminatorLogit, saddle } from "../methods/ollie.ts";
import { column, descend, numbers, rowsOf, twoStates } from "../fixtures/tables.ts";
import { logisticLoss } from "../models/classifier.ts";
import { DIVERGENCES } from "./divergences.ts";
import { dualLoss, flowOf } from "./duals.ts";
import { ceilingLoss, minimaxLoss, ratioLearner, type RatioOptions } from "./ratio-learner.ts";
import { startTimes } from "./start-times.ts";

const close = (values: number[], digits = 3) => values.map((value) => expect.closeTo(value, digits));
const soft = DIVERGENCES["soft-chi-square"];
const flow = (nu: tf.Tensor) => flowOf((state) => state.matMul(nu), twoStates().starts, twoStates().links, 0.5);

describe("optidice", () => {
  test.each([
    ["chi-square", 1, [0.2, 1.8], [0.9, 1.7, 0.3, 1.1], 0.225],
    ["chi-square", 0.1, [0.8, 1.8], [0, 2, 0, 2], 0.45],
    ["soft-chi-square", 1, [0.269961, 2.061944], [0.873733, 1.76101, 0.395754, 0.969503], 0.207373],
  ] as const)("%s with alpha %d solves the primal problem", async (name, alpha, values, weights, least) => {
    const f = DIVERGENCES[name];
    const dual = ({ nu, lambda = tf.scalar(0) }: { nu: tf.Tensor; lambda?: tf.Tensor }) => {
      const result = dualLoss(flow(nu), twoStates().links, lambda, alpha, f);
      return { ...result, weight: f.ratio(result.advantage.sub(lambda).div(alpha)) };
    };
    const loss = (tables: Parameters<typeof dual>[0]) => dual(tables).loss;
    const fixed = await descend({ nu: 2 }, { nu: loss }, { rate: alpha / 2 });
    const free = await descend({ nu: 2, lambda: 1 }, { nu: loss, lambda: loss }, { rate: alpha / 2 });
    expect(fixed(({ nu }) => nu)).toEqual(close([...values], 4));
    for (const read of [fixed, free]) {
      expect(read((tables) => dual(tables).weight)).toEqual(close([...weights], 4));
      expect(read(loss)).toEqual(close([least], 4));
    }
  });

  test("the minimax loss is least where the advantage network is right", async () => {
    const wanted = [-1, 0.5, 2, 0];
    const read = await descend(
      { e: 4 },
      { e: ({ e }) => minimaxLoss(e.div(2), column(wanted), twoStates().links.share, 2, soft) },
      { rate: 2 },
    );
    expect(read(({ e }) => e)).toEqual(close(wanted));
  });

  test.each(Object.entries(DIVERGENCES))("%s: the ratio is the conjugate's slope, and neither overflows", (_, f) => {
    const points = [-200, -0.7, 0.3, 4, 200];
    const ratios = numbers(() => f.ratio(column(points)));
    const slopes = numbers(() => tf.grad((x) => f.conjugate(x).sum())(column(points)));
    slopes.forEach((slope, at) => expect((slope + 1) / (ratios[at]! + 1)).toBeCloseTo(1, 4));
    expect(numbers(() => f.logRatio(column([-0.7, 4])).exp())).toEqual(close([ratios[1]!, ratios[3]!]));
    expect(numbers(() => f.ratio(column([f.slope(0.3), f.slope(3)])))).toEqual(close([0.3, 3]));
  });
});

describe("cde", () => {
  const caution = { zeta: 0.9, ceiling: 0.3 };
  /** One state, with no future. */
  const dual = (v: tf.Tensor, rewards: tf.Tensor, shares: number[]) =>
    dualLoss({ start: v.sum(), gain: v.neg() }, { reward: rewards, share: column(shares) }, tf.scalar(0), 1, soft);

  test("the value, on the logged actions alone and with an unseen one at its ceiling", async () => {
    const alone = await descend({ v: 1 }, { v: ({ v }) => dual(v, column([1, 0]), [0.5, 0.5]).loss });
    expect(alone(({ v }) => v)).toEqual(close([0.567143], 5));
    const capped = (v: tf.Tensor) =>
      tf.concat([column([1, 0]), stopGradient(v).add(soft.slope(caution.ceiling)).minimum(5)]);
    const mixed = await descend({ v: 1 }, { v: ({ v }) => dual(v, capped(v), [0.45, 0.45, 0.1]).loss });
    expect(mixed(({ v }) => v)).toEqual(close([0.46966], 5));
    expect(mixed(({ v }) => soft.ratio(capped(v).sub(v)))).toEqual(close([1.53034, 0.625215, 0.3], 5));
  });

  test("the hinge moves only what is above the ceiling", () => {
    const hinge = (outputs: tf.Tensor) => ceilingLoss(outputs, column([1, 1]), caution, 1, soft);
    expect(numbers(() => hinge(column([0, -2])))).toEqual(close([0.072478], 5));
    expect(numbers(() => tf.grad(hinge)(column([0, -2])))).toEqual([expect.closeTo(0.1204, 4), 0]);
  });

  test("the whole update brings an unseen action down from 5 to the ceiling", async () => {
    const data = datasetOf(vectorTask(1, 3));
    const settings = parseSettings(cde, { depth: 0, discount: 0, alpha: 1, unseenActions: 1, learningRate: 5e-3 });
    const options = { ...settings, caution: settings, advantageLoss: "mse", extraction: "cloning" };
    const algorithm = ratioLearner(data, options as unknown as RatioOptions);
    const actions = (...rows: number[][]) => arrayOf(rows.flat(), [rows.length, 3]);
    const [first, second, third, none] = [
      [1, 0, 0],
      [0, 1, 0],
      [0, 0, 1],
      [0, 0, 0],
    ] as [number[], number[], number[], number[]];
    const starts = { state: zeros([4, 2]), share: arrayOf([0.5, 0.5, 0, 0], [4, 1]) };
    const links = {
      ...starts,
      next: starts.state,
      action: actions(first, second, none, none),
      reward: arrayOf([1, 0, 0, 0], [4, 1]),
    };
    const batch = { links, starts, unseen: actions(third, third), policyStates: zeros([1]), noise: zeros([1]) };
    const initial = algorithm.initialState(new Random(1));
    initial.advantage.weights.data[4] = 5;
    const runner = await createRunner(algorithm.update, initial, { device: "cpu", threads: 1 });
    await runner.run(new Array(8000).fill(batch));
    const steps = () =>
      tensorsOf({ observation: zeros([3, 1]), next: zeros([3, 1]), action: actions(first, second, third) });
    const [paid, unpaid, unseen] = numbers(() => algorithm.assess!(tensorsOf(runner.read()), steps()).weight!) as [
      number,
      number,
      number,
    ];
    await runner.dispose();
    expect(unseen).toBeLessThan(0.301);
    expect(0.45 * (paid + unpaid) + 0.1 * unseen).toBeCloseTo(1, 1);
    expect(paid - 1 - Math.log(unpaid)).toBeCloseTo(1, 1);
  });
});

describe("idrl", () => {
  test.each([
    [1, 0.5, false, [0.5, 1.5], [0.9375, 1.0625], [0.8203, 1.0547, 0.9297, 1.1953]],
    [1, 0.6, false, [1.8333, 2.8333], [1.3594, 1.6406], [0.7363, 1.0762, 0.8887, 1.2988]],
    [10, 0.5, false, [6, 16], [0.5, 1.5], [0, 1, 0, 3]],
    [1, 0.5, true, [0.5, 1.5], [1.4375, 0.5625], [1.2578, 1.6172, 0.4922, 0.6328]],
  ])("reward %d s, lambda %d, real starts %s", async (scale, lambda, hasStarts, values, ofStates, weights) => {
    const links = () => ({ ...twoStates().links, reward: twoStates().links.reward.mul(scale) });
    type Tables = Record<"q" | "v" | "u" | "w", tf.Tensor>;
    const wa = ({ q, v }: Tables) => actionRatio(q, links().state.matMul(v));
    const stateRatio = ({ w }: Tables) => links().state.matMul(w).add(1);
    const weight = (tables: Tables) => stateRatio(tables).relu().mul(wa(tables));
    const read = await descend(
      { q: 4, v: 2, u: 2, w: 2 },
      {
        q: ({ q, v }) => criticLoss(q, links().next.matMul(v), links(), 0.5),
        v: ({ q, v }) => valueLoss(q, links().state.matMul(v), links().share, lambda),
        w: (tables) => stateRatioLoss(stateRatio(tables), wa(tables), flow(tables.u).gain, links().share),
        u: (tables) => flowLoss(flow(tables.u), weight(tables), links().share, hasStarts),
      },
      { rate: 0.5, steps: 3000 },
    );
    expect(read(({ v }) => v)).toEqual(close(values));
    expect(read(({ w }) => w.add(1))).toEqual(close(ofStates));
    expect(read(weight)).toEqual(close(weights));
  });
});

describe("comadice", () => {
  test("mixes values and advantages with one mixer", () => {
    const row = (...values: number[]) => tf.tensor2d([values]);
    const figures = numbers(() => {
      const [here, there] = [
        { k: row(0.5, 2), b: row(0.1) },
        { k: row(1, 1), b: row(0) },
      ];
      const [value, later] = [mix(here, row(1, 2)), mix(there, row(2, 1))];
      const advantage = mix(here, row(2, 1.5).sub(row(1, 2)));
      const td = later.mul(0.9).add(1).sub(value);
      const literal = dualLoss(
        { start: value.sum().mul(0.1), gain: advantage },
        { reward: row(0), share: row(1) },
        tf.scalar(0),
        2,
        soft,
      );
      const all = [
        value,
        later,
        advantage,
        td,
        advantageLoss(advantage, td, row(1)),
        soft.ratio(advantage.div(2)),
        literal.loss,
      ];
      return tf.concat(all.map((each) => each.flatten()));
    });
    expect(figures).toEqual(close([4.6, 3, -0.4, -0.9, 0.25, 0.8187, 0.0975]));
  });

  test("with one part it reaches the weights of optidice", async () => {
    const identity = (x: tf.Tensor) => mix({ k: tf.onesLike(x), b: tf.zerosLike(x) }, x);
    const dual = (nu: tf.Tensor) => dualLoss(flow(identity(nu)), twoStates().links, tf.scalar(0), 1, soft);
    const advantage = ({ q, nu }: Record<"q" | "nu", tf.Tensor>) => identity(q.sub(twoStates().links.state.matMul(nu)));
    const read = await descend(
      { nu: 2, q: 4 },
      {
        nu: ({ nu }) => dual(nu).loss,
        q: (tables) => advantageLoss(advantage(tables), dual(tables.nu).advantage, twoStates().links.share),
      },
      { rate: 0.5 },
    );
    expect(read(({ nu }) => nu)).toEqual(close([0.27, 2.0619]));
    expect(read((tables) => soft.ratio(advantage(tables)))).toEqual(close([0.8737, 1.761, 0.3958, 0.9695]));
  });
});

describe("igi", () => {
  test("start times", () => {
    expect([...startTimes(Float64Array.of(1, 1, 1), 0.5)]).toEqual(close([7 / 12, 1 / 4, 1 / 6], 9));
    expect([...startTimes(Float64Array.of(4, 4, 1, 1), 0.5)]).toEqual(close([0.75, 0.35, -0.15, 0.05], 9));
  });

  test.each([
    [0.5, 0.6],
    [0.6, 0.6332],
    [0.9, 0.8552],
  ])("from true starts and a discount of %d, the demos' 60%% becomes %d", async (gamma, biased) => {
    const shares = () => column([3, 2, 3, 7]).div(15);
    const matched = ({ nu }: { nu: tf.Tensor }) => {
      const links = { state: rowsOf([0, 0, 1, 2], 3), next: rowsOf([1, 2, 2, 2], 3) };
      const starts = { state: rowsOf([0], 3), share: column([1]) };
      return matchingLoss(
        flowOf((state) => state.matMul(nu), starts, links, gamma),
        tf.scalar(0),
        shares(),
      );
    };
    const read = await descend({ nu: 3 }, { nu: (tables) => matched(tables).loss }, { rate: 2, steps: 3000 });
    const [detour, direct] = read((tables) => matched(tables).weight.mul(shares())) as [number, number];
    expect(detour / (detour + direct)).toBeCloseTo(biased, 3);
  });
});

test("ollie's saddle point gives the discriminator of the policy that it gives", async () => {
  const demos = [0.1, 0.2, 0.1, 0.6];
  const value = ({ f, nu, logY }: Record<"f" | "nu" | "logY", tf.Tensor>) =>
    saddle(flow(nu), f, logY, twoStates().links.share);
  const read = await descend(
    { f: 4, nu: 2, logY: 4 },
    {
      f: ({ f }) => logisticLoss({ logit: f, share: column(demos) }, { logit: f, share: twoStates().links.share }),
      nu: value,
      logY: (tables) => value(tables).neg(),
    },
    { rate: 0.3, steps: 5000 },
  );
  expect(read(({ f }) => f)).toEqual(close([-0.9163, -0.2231, -0.9163, 0.8755]));
  expect(read(({ nu }) => nu)).toEqual(close([-2.3885, -1.1266]));
  expect(read(value)).toEqual(close([-0.1943]));
  const y = read(({ logY }) => logY.exp());
  expect(y).toEqual(close([0.4858, 1.8259, 0.1375, 1.5508]));

  const [from0, from1] = [y[1]! / (y[0]! + y[1]!), y[3]! / (y[2]! + y[3]!)];
  const inState1 = (0.5 * from0) / (1 + 0.5 * from0 - 0.5 * from1);
  const occupancy = [(1 - inState1) * (1 - from0), (1 - inState1) * from0, inState1 * (1 - from1), inState1 * from1];
  const discriminator = read(({ f, logY }) => discriminatorLogit(logY, f).sigmoid());
  expect(discriminator).toEqual(close([0.5484, 0.6953, 0.2559, 0.3925]));
  expect(discriminator).toEqual(close(occupancy.map((share, at) => share / (share + demos[at]!))));
});
