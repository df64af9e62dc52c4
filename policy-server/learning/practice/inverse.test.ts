/** The methods that learn a reward from demos, on problems whose answers are known. */
import * as tf from "@tensorflow/tfjs";
import { describe, expect, test } from "vitest";
import { modelScore, rewardLoss } from "../methods/bm-irl.ts";
import { actorLosses, betaOf, criticTarget, transitionLogit } from "../methods/eril.ts";
import { covarianceLoss, TENDENCIES } from "../methods/f-irl.ts";
import { matchingReward } from "../methods/soil-tdm.ts";
import { logNormal } from "../models/densities.ts";
import { column, descend, numbers, rowsOf } from "../fixtures/tables.ts";

const close = (values: number[], digits = 3) => values.map((value) => expect.closeTo(value, digits));

test.each([
  ["forward-kl", 0.5, [0.0362, 0.2862, -0.3224]],
  ["reverse-kl", 0.5, [-0.0805, 0.3162, -0.2356]],
  ["jensen-shannon", 0.5, [-0.013, 0.1451, -0.132]],
  ["forward-kl", 0.25, [0.0724, 0.5724, -0.6447]],
] as const)("f-irl's gradient for %s at a temperature of %d", (divergence, alpha, wanted) => {
  const cells = [0, 0, 0, 1, 1, 1, 1, 2];
  const gradient = () => {
    const along = (table: tf.Tensor) => rowsOf(cells, 3).matMul(table).reshape([4, 2]);
    const rewards = column([0, alpha / 2, alpha]);
    const share = along(rewards).sum(1).div(alpha).softmax().reshape([4, 1]);
    const visits = rowsOf(cells, 3)
      .matMul(share.tile([1, 2]).reshape([8, 1]), true)
      .div(2);
    const h = TENDENCIES[divergence](along(column([0.2, 0.3, 0.5]).div(visits).log()));
    return tf.grad((table) => covarianceLoss(h, along(table), share, alpha))(rewards);
  };
  expect(numbers(gradient)).toEqual(close([...wanted]));
});

describe("eril", () => {
  const weights = { kappa: 1, eta: 10, discount: 0.9 };
  const terms = (later: number) => ({
    reward: tf.scalar(0.5),
    later: tf.scalar(later),
    logPi: tf.scalar(Math.log(0.25)),
  });

  test("the discriminator and the forward step agree", () => {
    const logit = (later: number) =>
      numbers(() => transitionLogit(tf.scalar(0.3), tf.scalar(1), terms(later), weights));
    expect([...logit(2), ...logit(0)]).toEqual(close([-2.142086, -0.505722], 5));
    expect(numbers(() => criticTarget(terms(2), weights))).toEqual(close([2.161371], 5));
    const forward = () =>
      actorLosses(terms(2).logPi, criticTarget(terms(2), weights), weights).add(betaOf(weights) + 0.3);
    expect(numbers(forward)).toEqual(close(logit(2), 5));
  });

  test("forward steps tend to the soft-optimal policy", async () => {
    const logPi = (z: tf.Tensor) =>
      z
        .mul(column([-1, 1]))
        .softplus()
        .neg();
    const chances: number[] = [];
    for (let before = 0; chances.length < 3;) {
      const q = () =>
        criticTarget({ reward: column([1, 0]), later: tf.scalar(0), logPi: logPi(tf.scalar(before)) }, weights);
      const read = await descend(
        { z: 1 },
        { z: ({ z }) => actorLosses(logPi(z), q(), weights).mul(logPi(z).exp()).sum() },
        { rate: 2, steps: 100 },
      );
      before = read(({ z }) => z)[0]!;
      chances.push(1 / (1 + Math.exp(-before)));
    }
    expect(chances).toEqual(close([0.7128, 0.7294, 0.7309]));
  });
});

test("soil-tdm's divergence does not depend on the action that it is worked out with", () => {
  const normal = (x: tf.Tensor, mean: tf.Tensor | number, variance: number) =>
    logNormal(x, tf.zerosLike(x).add(mean), tf.scalar(Math.sqrt(variance)));
  const [actions, change] = [() => column([0.5, -1]), () => column([1, 1])];
  const reward = () =>
    matchingReward({
      demos: normal(change(), 1, 1.5),
      inverse: normal(actions(), 0.5, 0.5),
      forward: normal(change(), actions(), 1),
    });
  expect(numbers(reward)).toEqual(close([-0.6501, -1.0251]));
  expect(numbers(() => normal(actions(), 0, 1).sub(reward()))).toEqual(close([-0.3938, -0.3938]));
});

test("bm-irl's losses descend to a higher likelihood of the demos", () => {
  // Action a leads to state a four times in five, R(s) = s, and the one demo is action 1 in state 0.
  const [gamma, right] = [0.5, 1 / (1 + Math.exp(-0.3))];
  const toState1 = [0.2, 0.8, 0.2, 0.8];
  const occupancy = (first: number[]) => {
    const total = [0, 0, 0, 0];
    for (let now = first, t = 0; t < 40; t++) {
      now.forEach((share, pair) => (total[pair]! += gamma ** t * share));
      const inState1 = now.reduce((sum, share, pair) => sum + share * toState1[pair]!, 0);
      now = [1 - inState1, inState1].flatMap((share) => [share * (1 - right), share * right]);
    }
    return total;
  };
  const [real, fake] = [occupancy([0, 1, 0, 0]), occupancy([1 - right, right, 0, 0])];
  expect(real.map((share, pair) => share - fake[pair]!)).toEqual(close([-0.4799, 0.3522, 0.0543, 0.0733]));

  const ofReward = (table: tf.Tensor) =>
    rewardLoss({ weight: column(fake) }, { weight: column(real) }, () => rowsOf([0, 0, 1, 1], 2).matMul(table));
  expect(
    numbers(() =>
      tf
        .grad(ofReward)(column([0, 1]))
        .neg(),
    ),
  ).toEqual(close([-0.1277, 0.1277]));

  // One row for each pair and next state, whose values are 1.9087 and 2.9087.
  const rows = [0, 1, 2, 3].flatMap((pair) =>
    [0, 1].map((next) => ({ pair, next, chance: next ? toState1[pair]! : 1 - toState1[pair]! })),
  );
  const ofModel = (logits: tf.Tensor) => {
    const logP = rowsOf(
      rows.map(({ pair }) => pair),
      4,
    )
      .matMul(logits)
      .mul(column(rows.map(({ next }) => 1 - 2 * next)))
      .softplus()
      .neg();
    const score = (shares: number[]) =>
      modelScore(column(rows.map(({ next }) => gamma * (1.9087 + next))), logP, {
        weight: column(rows.map(({ pair, chance }) => shares[pair]! * chance)),
      });
    return score(fake).sub(score(real));
  };
  const logits = () => column(toState1.map((chance) => Math.log(chance / (1 - chance))));
  expect(numbers(() => tf.grad(ofModel)(logits()).neg())).toEqual(close([-0.0384, 0.0282, 0.0043, 0.0059]));
});
