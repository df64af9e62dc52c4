/** The claims of the methods that imitate demos by practice, or explain them by a reward. */
import { evaluate, tensorOf, tensorsOf } from "../../policy-server/engine/eager.ts";
import { decodeCheckpoint } from "../../policy-server/learning/checkpoint.ts";
import type { Dataset } from "../../policy-server/learning/data/dataset.ts";
import { datasetOf, type EpisodeSketch, vectorTask } from "../../policy-server/learning/fixtures/episodes.ts";
import type { Learner } from "../../policy-server/learning/learner.ts";
import { drawMembers, worldModel } from "../../policy-server/learning/models/world-model.ts";
import { drawRows, normalNoise, uniformNoise } from "../../policy-server/learning/data/sampling.ts";
import { clamp, mean } from "../../protocol/numbers.ts";
import { Random } from "../../protocol/random.ts";
import { Cells, drawIndex } from "./cells.ts";
import { meanOver, visitsOf, withPupil } from "../../test/support/practice-toy.ts";
import {
  type Act,
  assessed,
  type Claim,
  overSeeds,
  play,
  type Toy,
  trained,
  two,
  type Vector,
} from "../../test/support/toy.ts";

const largestAt = (values: Vector): number => values.indexOf(Math.max(...values));

/** What it has learned to pay for staying in each cell. */
function rewardsAtRest(learner: Learner, { all }: Cells): Promise<number[]> {
  const stays = all.map((cell) => cell.map(() => 0));
  return assessed(learner, "reward", all, stays);
}

export const asaf: Claim = async () => {
  const toy: Toy = {
    horizon: 20,
    start: () => [0],
    step: ([cell = 0], [action = 0]) => ({ next: [clamp(cell + (action > 0 ? 1 : -1), 0, 9)] }),
  };
  const reach = (episodes: EpisodeSketch[]): number => meanOver(episodes, (own) => mean(visitsOf(own).flat())!);
  const figures = await overSeeds(async (seed) => {
    const random = new Random("asaf", seed);
    // With a lead of 0.64 it goes right nine times in ten.
    const leaning =
      (lead: number): Act =>
      (seen) =>
        seen.map(() => [Math.tanh(lead + 0.5 * random.normal())]);
    const [least, most] = [reach(await play(toy, leaning(0), 500)), reach(await play(toy, leaning(0.64), 500))];
    const demos = await play(toy, leaning(0.64), 10, "demo");
    const found = [];
    for (const window of [1, 5, 20]) {
      const settings = { window, cloneUpdates: 0, policyRate: 1e-3, batch: 200 };
      const data = datasetOf(vectorTask(1, 1), ...demos);
      const scores = await withPupil({ method: "asaf", settings, toy, data, seed }, async (pupil) => {
        const later = [];
        await pupil.practise(14, 10, 22);
        for (let round = 15; round <= 30; round++) {
          await pupil.practise(1, 10, 22);
          later.push((reach(await pupil.explore(100)) - least) / (most - least));
        }
        return later;
      });
      found.push(scores.at(-1)!, Math.min(...scores));
    }
    return found;
  });
  const [last, lowest] = [0, 1].map((parity) => figures.filter((_, at) => at % 2 === parity));
  return {
    claim:
      "From a random start, with no reward, windows of 1, 5 and 20 steps reach the expert and stay there (corridor)",
    measured: `score ${last!.map(two).join(", ")} after 30 rounds; lowest since round 15 ${lowest!.map(two).join(", ")}`,
    holds: Math.min(...last!) > 0.9 && Math.min(...lowest!) > 0.8,
  };
};

export const fIrl: Claim = async () => {
  const [HORIZON, TEMPERATURE, DISCOUNT] = [15, 0.3, 0.9];
  const cells = new Cells(5, 2);
  const bumps = cells.all.map(
    ([x = 0, y = 0]) => Math.exp(-((x - 4) ** 2 + (y - 1) ** 2) / 2) + Math.exp(-((x - 1) ** 2 + (y - 4) ** 2) / 2),
  );
  // As in the paper, the target is painted, and is no policy's occupancy.
  const target = bumps.map((bump) => bump / bumps.reduce((sum, each) => sum + each));
  const toy = cells.toy(HORIZON, () => [0, 0]);
  /** KL(target ‖ the states of a fresh soft-optimal policy). */
  function mismatch(reward: Vector): number {
    const visits = cells.occupancy(
      cells.softPolicy((_, to) => reward[to]!, DISCOUNT),
      HORIZON,
    );
    return target.reduce((sum, share, cell) => sum + share * Math.log(share / visits[cell]!), 0);
  }
  const learned = await overSeeds(async (seed) => {
    const random = new Random("f-irl", seed);
    const painted: Toy = { ...toy, step: () => ({ next: cells.all[drawIndex(target, random)]! }) };
    const demos = await play(painted, (seen) => seen.map(() => [0, 0]), 100, "demo");
    const found = [];
    for (const divergence of ["forward-kl", "reverse-kl", "jensen-shannon"]) {
      const settings = {
        divergence,
        temperature: TEMPERATURE,
        discount: DISCOUNT,
        blur: 0,
        strays: 0,
        smoothness: 0,
        rewardRate: 1.5e-4,
        trajectories: 64,
        recent: 50,
        // The painted states are no paths, and the mismatch counts every step alike.
        mixDemos: false,
        favourEarly: false,
      };
      const data = datasetOf(vectorTask(2, 2), ...demos);
      const reward = await withPupil({ method: "f-irl", settings, toy, data, seed }, async (pupil) => {
        await pupil.practise(140, 50, 110);
        return rewardsAtRest(pupil.learner, cells);
      });
      found.push(mismatch(reward.map((value) => value / TEMPERATURE)));
    }
    return found;
  });
  const [zero, density] = [mismatch(target.map(() => 0)), mismatch(target.map(Math.log))];
  return {
    claim:
      "A policy solved afresh on its reward matches a painted density better than one paid the target's logarithm (5 by 5 grid)",
    measured: `KL ${learned.map(two).join(", ")} for forward KL, reverse KL and Jensen-Shannon; the logarithm ${two(density)}, no reward ${two(zero)}`,
    holds: Math.max(...learned) < density,
  };
};

export const eril: Claim = async () => {
  const [HORIZON, DISCOUNT] = [12, 0.9];
  const cells = new Cells(8, 1);
  const truth = cells.all.map(([cell]) => Number(cell === 7));
  const centred = (values: Vector): number[] => values.map((value) => value - mean(values)!);
  const expert = cells.softPolicy((from) => truth[from]!, DISCOUNT);
  const [sameOn, , sameOff, , otherOn, peaksOn, otherOff, peaksOff] = await overSeeds(async (seed) => {
    const random = new Random("eril", seed);
    const [first, anywhere] = [cells.toy(HORIZON, () => [0]), cells.toy(HORIZON, () => [random.integer(0, 7)])];
    const demos = await play(first, cells.actor(expert, random), 300, "demo");
    const found = [];
    for (const toy of [first, anywhere]) {
      for (const stateClassifier of [true, false]) {
        const paper = { kappa: 1, eta: 10, discount: DISCOUNT, policyRate: 1e-3, rewardPenalty: 0.003 };
        const settings = { ...paper, stateClassifier, cloneUpdates: 0, cloningWeight: 0, criticUpdates: 0 };
        const data = datasetOf(vectorTask(1, 1), ...demos);
        const reward = await withPupil({ method: "eril", settings, toy, data, seed }, async (pupil) => {
          await pupil.practise(30, 20, 150);
          return rewardsAtRest(pupil.learner, cells);
        });
        const errors = centred(reward).map((value, cell) => Math.abs(value - centred(truth)[cell]!));
        found.push(Math.max(...errors), Number(largestAt(reward) === 7));
      }
    }
    return found;
  });
  return {
    claim: "Its first classifier matters when the learner starts where the expert did not, and only then (corridor)",
    measured: `largest error of the reward ${two(otherOn)} against ${two(otherOff)} without it, and a peak at the goal on ${Math.round(3 * peaksOn!)} seeds against ${Math.round(3 * peaksOff!)}; from the same start ${two(sameOn)} against ${two(sameOff)}`,
    holds: otherOn! < otherOff! / 2 && Math.abs(sameOn! - sameOff!) < (otherOff! - otherOn!) / 2,
  };
};

export const soilTdm: Claim = async () => {
  const [REACH, MEAN, VARIANCE] = [4, 1, 1.5];
  const [middle, variance, divergence, , aloneVariance, aloneDivergence] = await overSeeds(async (seed) => {
    const random = new Random("soil-tdm", seed);
    const toy: Toy = {
      horizon: 1,
      start: () => [0],
      step: (_, [action = 0]) => ({ next: [REACH * action + random.normal()], ends: "terminated" }),
    };
    const expert: Act = (seen) => seen.map(() => [(MEAN + Math.sqrt(VARIANCE - 1) * random.normal()) / REACH]);
    const demos = await play(toy, expert, 2000, "demo");
    const found = [];
    for (const densities of ["full", "demos"]) {
      const settings = { densities, blur: 0, recent: 1000, batch: 256, densityUpdates: 4000 };
      const data = datasetOf(vectorTask(1, 1), ...demos);
      const tried = await withPupil({ method: "soil-tdm", settings, toy, data, seed }, async (pupil) => {
        await pupil.learner.update(settings.densityUpdates);
        await pupil.practise(30, 500, 100);
        return pupil.explore(4000);
      });
      const mu = meanOver(tried, ({ last }) => last![0]!);
      const spread = meanOver(tried, ({ last }) => (last![0]! - mu) ** 2);
      found.push(mu, spread, (Math.log(VARIANCE / spread) + (spread + (mu - MEAN) ** 2) / VARIANCE - 1) / 2);
    }
    return found;
  });
  return {
    claim:
      "The whole reward matches the spread of the expert's moves, and the expert's density alone does not (mean 1, variance 1.5)",
    measured: `mean ${two(middle)}, variance ${two(variance)}, KL ${two(divergence)}; the density alone ${two(aloneVariance)} and ${two(aloneDivergence)}`,
    holds: divergence! < 0.02 && divergence! < aloneDivergence! / 2,
  };
};

const MODELS = { width: 32, depth: 2, layerNorm: false, models: 3 };

/** The share of the model's moves, from logged states and under random actions, that skip a cell. */
async function impossibleShare(learner: Learner, data: Dataset, random: Random): Promise<number> {
  const COUNT = 1000;
  const model = worldModel(data, MODELS, MODELS.models);
  const like = { state: { model: { weights: model.initialWeights(random) } } };
  const { weights } = decodeCheckpoint(await learner.checkpoint(), "bm-irl", like).arrays.state.model;
  const observation = data.observationsAt(drawRows(random, COUNT, [...Array(data.steps).keys()]));
  const action = uniformNoise(random, [COUNT, 2], -1, 1);
  const { cells } = evaluate(() => {
    const draw = { member: drawMembers(random, COUNT, MODELS.models), noise: normalNoise(random, [COUNT, 3]) };
    const { next } = model.step(tensorOf(weights), tensorsOf({ observation, action }), tensorsOf(draw));
    return { cells: next.sub(tensorOf(observation)).div(tensorOf(data.scaling.scale)).abs().max(1) };
  });
  return mean([...cells!.data].map((moved) => Number(moved > 1.5)))!;
}

export const bmIrl: Claim = async () => {
  const DISCOUNT = 0.7;
  const cells = new Cells(5, 2);
  const goal = cells.all.length - 1;
  const expert = cells.softPolicy((from) => (from === goal ? 0 : -20), DISCOUNT);
  const figures = await overSeeds(async (seed) => {
    const random = new Random("bm-irl", seed);
    const toy = cells.toy(10, () => cells.all[random.integer(0, goal)]!);
    const data = datasetOf(vectorTask(2, 2), ...(await play(toy, cells.actor(expert, random), 100, "demo")));
    const found = [];
    // The weight of the model's fit is the inverse of `pessimism`.
    for (const accuracy of [0.001, 0.5, 10]) {
      const pace = { modelUpdates: 500, playUpdates: 2, batch: 64 };
      const settings = {
        ...MODELS,
        ...pace,
        form: "bm",
        stateReward: true,
        cloningWeight: 0,
        pessimism: 1 / accuracy,
        discount: DISCOUNT,
      };
      const judge = async (learner: Learner): Promise<number[]> => {
        const rewards = await rewardsAtRest(learner, cells);
        return [await impossibleShare(learner, data, random), Number(largestAt(rewards) === goal)];
      };
      found.push(...(await trained(["bm-irl", settings, 3000], data, seed, judge)));
    }
    return found;
  });
  const [shares, peaks] = [0, 1].map((parity) => figures.filter((_, at) => at % 2 === parity));
  return {
    claim:
      "More weight on the model's accuracy gives fewer impossible moves, and a reward that finds the goal (5 by 5 grid)",
    measured: `at weights of 0.001, 0.5 and 10: impossible ${shares!.map(two).join(", ")}; peak at the goal on ${peaks!.map((share) => Math.round(3 * share)).join(", ")} seeds`,
    holds: shares![2]! < shares![0]! / 2 && peaks![2] === 1,
  };
};
