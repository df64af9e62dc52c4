import * as tf from "@tensorflow/tfjs";
import { describe, expect, test } from "vitest";
import type { EndReason } from "../../../protocol/episode.ts";
import type { Entry, Feedback } from "../../../protocol/feedback.ts";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, zeros } from "../../engine/arrays.ts";
import { evaluate, tensorsOf } from "../../engine/eager.ts";
import { createRunner } from "../../engine/step.ts";
import type { Dataset } from "../data/dataset.ts";
import { datasetOf, oneHot, vectorTask } from "../fixtures/episodes.ts";
import { createLearner } from "../learner.ts";
import { parseSettings } from "../method.ts";
import { trainable } from "../models/optimiser.ts";
import {
  contradice,
  contradiceAlgorithm,
  type ContradiceSettings,
  endings,
  releasedReward,
  type Rows,
} from "./contradice.ts";
import { SKIPS_LONG } from "../../../test/support/long.ts";

const placement = { device: "cpu", threads: 1 } as const;
const say = (data: Dataset, entries: Entry[]) =>
  data.setFeedback(entries.map((entry, at): Feedback => ({ version: 1, id: `${at}`, at: "", by: "", ...entry })));
const close = (values: number[], digits: number) => values.map((value) => expect.closeTo(value, digits));

/** One state that loops to itself, and three one-hot actions, each as often as its count. */
function rowsOf(counts: number[], ending = [0, 0, 0]): Rows {
  const actions = counts.flatMap((count, action) => Array<number>(count).fill(action));
  const state = zeros([actions.length, 1]);
  return {
    ...{ observation: state, next: state, noise: zeros([actions.length, 4]) },
    action: arrayOf(
      actions.flatMap((action) => oneHot(action, 3)),
      [actions.length, 3],
    ),
    ending: arrayOf(
      actions.map((action) => ending[action]!),
      [actions.length, 1],
    ),
  };
}

/** Runs the real update on linear networks, which are tables here, until it stands still. */
async function solve(given: Partial<ContradiceSettings> & { alpha: number }, ending?: number[]) {
  const data = datasetOf(vectorTask(1, 3), {
    steps: [{ observation: [0], action: [0, 0, 0], driver: "human" }],
    last: [0],
  });
  say(data, [{ kind: "mark", episode: "1", mark: "bad" }]);
  const table = {
    depth: 0,
    classify: "action",
    weightDecay: 0,
    targetRate: 1,
    averaging: 1,
    discount: 0.9,
    advantage: false,
  };
  const algorithm = (learningRate: number) =>
    contradiceAlgorithm(
      data,
      parseSettings(contradice, { ...table, ...given, learningRate }) as ContradiceSettings,
      "online",
    );
  const batch = {
    ...{ all: rowsOf([5, 10, 5], ending), good: rowsOf([8, 10, 2], ending), bad: rowsOf([2, 12, 6], ending) },
    alpha: arrayOf([given.alpha], []),
  };
  let state = algorithm(1).initialState(new Random(1));
  // Adam starts afresh at each lower rate, or the large early gradients would hold it back.
  for (const rate of [2e-2, 3e-3, 1e-3, 2e-4, 3e-5, 3e-6]) {
    const { classifiers, q, v, actor } = state;
    const afresh = { classifiers: trainable(classifiers.weights), q: trainable(q.weights), v: trainable(v.weights) };
    const runner = await createRunner(
      algorithm(rate).update,
      { ...state, ...afresh, actor: { ...actor, mean: trainable(actor.mean.weights) } },
      placement,
    );
    await runner.run(Array(800).fill(batch));
    state = runner.read();
    await runner.dispose();
  }
  const { value, reward, action } = evaluate(() => {
    const each = tensorsOf(rowsOf([1, 1, 1]));
    return {
      ...algorithm(1).assess!(tensorsOf(state), each),
      ...algorithm(1).policy(tensorsOf(state), tf.zeros([1, 1])),
    };
  });
  const [, ...weights] = state.q.weights.data;
  const horizon = 10 * (given.scale ?? 3);
  const q = weights.slice(0, 3).map((weight) => ((weight + weights[3]!) * horizon) / 10 + horizon / 2);
  return { reward: [...reward!.data], value: value!.data[0]!, q, policy: [...action!.data] };
}

describe("the paper's form on one state and three actions", () => {
  test.each([
    [0.5, [6.4, 0.8333, 0.1333], 39.3669, [41.8302, 36.2635, 35.5635], [0.8567, 0.1059, 0.0373]],
    [0, [1.6, 1, 0.4], 10.4483, [11.0035, 10.4035, 9.8035], [0.33, 0.4889, 0.1811]],
  ])("has the closed-form solution at alpha %d", async (alpha, reward, value, q, policy) => {
    expect(await solve({ form: "paper", alpha, beta: 2, scale: 10 })).toEqual({
      ...{ reward: close(reward, 3), policy: close(policy, 3) },
      ...{ value: expect.closeTo(value, 2), q: close(q, 2) },
    });
  });
});

test("the released reward uses clipped probabilities, and is capped", () => {
  const logits = (...p: number[]) => tf.tensor1d(p.map((one) => Math.log(one / (1 - one))));
  const { reward } = evaluate(() => ({
    reward: releasedReward(logits(0.5, 0.2, 0.8, 0.001), logits(0.5, 0.8, 0.2, 0.5), tf.scalar(0.6), 3),
  }));
  expect([...reward!.data]).toEqual(close([1.5, 0.075, 3, (0.15 / 1.5 ** 0.6) ** 2.5], 4));
});

test.each(["paper", "released"] as const)(
  "in the %s form, finishing beats stalling and stalling beats crashing",
  async (form) => {
    // The marks favour the crash most, and the finish least.
    const { q } = await solve({ form, alpha: 0.2, beta: 15 }, [-1, 0, 1]);
    expect(q[2]).toBeGreaterThan(q[1]! + 1);
    expect(q[1]).toBeGreaterThan(q[0]! + 1);
  },
);

describe("on a ring where good runs are reckless 40% of the time", () => {
  const CELLS = 10;
  function ring(): Dataset {
    const random = new Random("ring");
    const run = (id: string, [careful, reckless]: number[], reason: EndReason = "timeout") => {
      let cell = 0;
      const steps = Array.from({ length: 50 }, () => {
        const draw = random.uniform();
        const action = draw < careful! ? 0 : draw < careful! + reckless! ? 1 : 2;
        const observation = oneHot(cell, CELLS);
        cell = (cell + (action === 2 ? CELLS - 1 : 1)) % CELLS;
        return { observation, action: oneHot(action, 3), driver: "human" as const };
      });
      return { id, steps, reason, last: oneHot(cell, CELLS) };
    };
    const runs = (name: string, count: number, odds: number[]) =>
      Array.from({ length: count }, (_, at) => run(name + at, odds));
    const [good, bad] = [runs("good", 12, [0.6, 0.4]), runs("bad", 10, [0.1, 0.8])];
    const data = datasetOf(vectorTask(CELLS, 3), ...good, ...bad, ...runs("any", 20, [1 / 3, 1 / 3]));
    say(data, [
      ...good.slice(0, 2).map(({ id }): Entry => ({ kind: "mark", episode: id, mark: "good" })),
      ...bad.map(({ id }): Entry => ({ kind: "mark", episode: id, mark: "bad" })),
    ]);
    return data;
  }

  async function carefulShare(alpha: number): Promise<number> {
    const learner = await createLearner({
      ...{ method: contradice, dataset: ring(), seed: 1, ...placement },
      settings: {
        ...{ alpha, form: "paper", classify: "action", beta: 1, kappa: 1, advantage: true, scale: 10, discount: 0.9 },
        ...{ depth: 0, batch: 64, learningRate: 0.01, targetRate: 0.1, classifierNoise: 0 },
      },
    });
    await learner.update(2000);
    const actions = await learner.act(Array.from({ length: CELLS }, (_, cell) => oneHot(cell, CELLS)));
    await learner.dispose();
    return actions.reduce((sum, [careful]) => sum + careful!, 0) / CELLS;
  }

  test.skipIf(SKIPS_LONG)("bad marks remove the flaw, and good marks alone do not", async () => {
    expect(await carefulShare(0.6)).toBeGreaterThanOrEqual(0.9);
    expect(await carefulShare(0)).toBeLessThanOrEqual(0.7);
  });

  test("it refuses to train with no good mark, and ignores alpha with no bad one", () => {
    const data = ring();
    const alpha = () =>
      (contradice.build(data, {}, 1).sample(new Random(1)) as { alpha: { data: Float32Array } }).alpha.data[0];
    expect(alpha()).toBeGreaterThan(0);
    say(data, [{ kind: "mark", episode: "bad0", mark: "good", stretch: { start: 3, end: 5 } }]);
    expect([contradice.lacks(data, {}), alpha()]).toEqual([undefined, 0]);
    say(data, [{ kind: "mark", episode: "bad0", mark: "bad" }]);
    expect(contradice.lacks(data, {})).toMatch(/marked good/);
  });
});

test("a success that is marked bad ends as a failure does, unless bad marks are ignored", () => {
  const success = { steps: [{ observation: [0], action: [0], driver: "human" }], reason: "success" } as const;
  const data = datasetOf(vectorTask(1, 1), success, success);
  say(data, [{ kind: "mark", episode: "2", mark: "bad" }]);
  expect([[...endings(data).rewards], [...endings(data, false).rewards]]).toEqual([
    [1, -1],
    [1, 1],
  ]);
});
