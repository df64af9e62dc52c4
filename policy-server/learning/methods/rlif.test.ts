import * as tf from "@tensorflow/tfjs";
import { describe, expect, test } from "vitest";
import type { EndReason } from "../../../protocol/episode.ts";
import { Random } from "../../../protocol/random.ts";
import { evaluate } from "../../engine/eager.ts";
import { createRunner } from "../../engine/step.ts";
import { actorCritic, sampleSquashed, type Transitions } from "../models/actor-critic.ts";
import type { Dataset } from "../data/dataset.ts";
import {
  addEpisode,
  datasetOf,
  driversOf,
  oneHot,
  vectorTask,
  type EpisodeSketch,
  type StepSketch,
} from "../fixtures/episodes.ts";
import { trainable } from "../models/optimiser.ts";
import { stepWeights } from "./dagger.ts";
import { rlif, takeoverReplay } from "./rlif.ts";
import { SKIPS_LONG } from "../../../test/support/long.ts";

const GAMMA = 0.9;

function chain(letters: string, reason: EndReason, last?: number[]): EpisodeSketch {
  // The task's own reward is there to be ignored.
  const steps = driversOf(letters).map((driver, at) => ({
    observation: oneHot(at, 7),
    action: [0],
    driver,
    reward: 5,
  }));
  return { steps, reason, last };
}

function transitionsOf(data: Dataset): Transitions {
  const replay = takeoverReplay(data, GAMMA);
  return replay.at(Int32Array.from(replay.rows));
}

const chains = (...episodes: EpisodeSketch[]) => datasetOf(vectorTask(7, 1), ...episodes);

/** Runs the real update on linear critics over one-hot states, and reads Q from them. */
async function fittedQ(data: Dataset): Promise<number[]> {
  const all = transitionsOf(data);
  const algorithm = (learningRate: number) =>
    actorCritic(
      data,
      {
        width: 1,
        depth: 0,
        layerNorm: false,
        critics: 2,
        subset: 2,
        criticUpdates: 1,
        discount: GAMMA,
        learningRate,
        targetRate: 1,
        temperature: 0.01,
        targetEntropy: 0,
        entropyInTarget: false,
        actorValue: "mean",
      },
      () => all,
    );
  const random = new Random(1);
  let state = algorithm(0).initialState(random);
  // The chain has one action, so it gets no weight; its gradient is zero, and it keeps none.
  for (const action of [7, 16]) state.target.data[action] = 0;
  // Adam starts afresh at each lower rate, or the large early gradients would hold it back.
  for (const rate of [3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6]) {
    const { update, sample } = algorithm(rate);
    const runner = await createRunner(
      update,
      { ...state, critic: trainable(state.critic.weights) },
      { device: "cpu", threads: 1 },
    );
    await runner.run(Array.from({ length: 400 }, () => sample(random)));
    state = runner.read();
    await runner.dispose();
  }
  const weights = state.critic.weights.data;
  return [...Array(7).keys()].map((row) =>
    all.observation.data.subarray(7 * row, 7 * row + 7).reduce((sum, x, at) => sum + x * weights[at]!, weights[8]!),
  );
}

describe("the takeover reward", () => {
  test("is -1 on the step before each onset only, and does not cross episodes", () => {
    const { reward, mask } = transitionsOf(chains(chain("PPHHPHP", "success"), chain("HP", "timeout", oneHot(2, 7))));
    expect([...reward.data]).toEqual([0, -1, 0, 0, -1, 0, 0, 0, 0]);
    expect([...mask.data]).toEqual([1, 1, 1, 1, 1, 1, 0, 1, 1]);
  });

  test.each(["failure", "estop"] as const)("is -1 for ever after a %s", (reason) => {
    const { reward, mask } = transitionsOf(chains(chain("PP", reason)));
    expect([...reward.data, ...mask.data]).toEqual([0, -10, 1, 0]);
  });

  test("a last step with no outcome is not a transition, but its takeover still counts", () => {
    expect([...transitionsOf(chains(chain("PPH", "hold"))).reward.data]).toEqual([0, -1]);
    expect(rlif.lacks(chains(chain("P", "crash")), {})).toBeDefined();
  });
});

describe("the critics reach the exact values", () => {
  test("when the episode succeeds", async () => {
    const q = await fittedQ(chains(chain("PPHHPHP", "success")));
    [-1.5561, -1.729, -0.81, -0.9, -1, 0, 0].forEach((value, at) =>
      expect(Math.abs(q[at]! - value)).toBeLessThan(1e-4),
    );
  });

  test("when it is cut short", async () => {
    const q = await fittedQ(chains(chain("PPHHPHP", "timeout", oneHot(0, 7))));
    const first = -1.5561 / (1 - GAMMA ** 7);
    expect(Math.abs(q[0]! - first)).toBeLessThan(1e-4);
    expect(Math.abs(q[6]! - GAMMA * first)).toBeLessThan(1e-4);
  });
});

test("log π is the density of the squashed Gaussian", () => {
  const [mu, sigma, noise] = [0.3, 0.5, -1.2];
  const { logPi } = evaluate(() =>
    sampleSquashed({ mu: tf.tensor([[mu]]), logSigma: tf.tensor([[Math.log(sigma)]]) }, tf.tensor([[noise]])),
  );
  const density = Math.exp(-(noise ** 2) / 2) / (sigma * Math.sqrt(2 * Math.PI));
  expect(logPi!.data[0]).toBeCloseTo(Math.log(density / (1 - Math.tanh(mu + sigma * noise) ** 2)), 5);
});

test("Q outside its possible range is flagged", () => {
  const { diagnose } = rlif.build(chains(), { discount: GAMMA }, 1);
  expect([2, 0, -10, -12].map((meanQ) => diagnose!({ meanQ }).qDrift)).toEqual([1, 0, 0, 1]);
});

test("a subset larger than the ensemble is refused", () => {
  expect(() => rlif.build(chains(), { critics: 2, subset: 3 }, 1)).toThrow(/subset .* cannot exceed critics/);
});

/** Tables stand in for the networks; the rewards, masks and cloning weights are the product's. */
describe("on a grid, with a good judge and a bad driver", () => {
  const [SIDE, GOAL] = [6, 35];
  const MOVES = [0, 1, 2, 3];
  type Scores = number[][];
  const table = (): Scores => Array.from({ length: GOAL + 1 }, () => [0, 0, 0, 0]);
  const distance = (cell: number) => 2 * (SIDE - 1) - Math.floor(cell / SIDE) - (cell % SIDE);

  function moved(cell: number, move: number): number {
    const clamp = (value: number) => Math.max(0, Math.min(SIDE - 1, value));
    return SIDE * clamp(Math.floor(cell / SIDE) + [1, 0, -1, 0][move]!) + clamp((cell % SIDE) + [0, 1, 0, -1][move]!);
  }

  function best(scores: number[], random: Random): number {
    const tied = MOVES.filter((move) => scores[move]! > Math.max(...scores) - 1e-9);
    return tied[random.integer(0, tied.length - 1)]!;
  }

  type Fit = (data: Dataset, log: readonly (readonly [cell: number, move: number])[]) => Scores;

  const valueIteration: Fit = (data, log) => {
    const { reward, mask } = transitionsOf(data);
    const [visits, rewards, masks, q] = [table(), table(), table(), table()];
    log.forEach(([cell, move], row) => {
      visits[cell]![move]!++;
      rewards[cell]![move]! += reward.data[row]!;
      masks[cell]![move]! += mask.data[row]!;
    });
    for (let sweep = 0; sweep < 40; sweep++) {
      for (let cell = GOAL - 1; cell >= 0; cell--) {
        q[cell] = MOVES.map((move) => {
          const future = GAMMA * masks[cell]![move]! * Math.max(...q[moved(cell, move)]!);
          return (rewards[cell]![move]! + future) / Math.max(1, visits[cell]![move]!);
        });
      }
    }
    return q;
  };

  const mostFrequentLabel: Fit = (data, log) => {
    const votes = table();
    const weights = stepWeights(data, { weighting: "hg", balance: false, window: 0 });
    log.forEach(([cell, move], row) => (votes[cell]![move]! += weights[row]!));
    return votes;
  };

  function teach(fit: Fit, seed: number) {
    const random = new Random("grid", seed);
    const confused = table().map(() => random.uniform() < 0.3);
    const drive = (cell: number) =>
      best(
        MOVES.map((move) => (confused[cell] ? 1 : -1) * distance(moved(cell, move))),
        random,
      );
    const data = datasetOf(vectorTask(1, 1));
    const log: [number, number][] = [];
    const takeovers = Array<number>(40).fill(0);
    let scores = table();
    for (const round of takeovers.keys()) {
      for (let episode = 0; episode < 5; episode++) {
        const steps: StepSketch[] = [];
        let [cell, driving] = [0, 0];
        while (cell !== GOAL && steps.length < 30) {
          const move = driving > 0 ? drive(cell) : best(scores[cell]!, random);
          steps.push({ observation: [cell], action: [0], driver: driving > 0 ? "human" : "policy" });
          log.push([cell, move]);
          const mistake = distance(moved(cell, move)) >= distance(cell);
          if (driving > 0) driving--;
          else if (random.uniform() < (mistake ? 0.95 : 0.05)) [driving, takeovers[round]] = [2, takeovers[round]! + 1];
          cell = moved(cell, move);
        }
        addEpisode(data, { steps, reason: cell === GOAL ? "success" : "timeout", last: [cell] });
      }
      scores = fit(data, log);
    }
    let [cell, length] = [0, 0];
    for (; cell !== GOAL && length < 30; length++) cell = moved(cell, best(scores[cell]!, random));
    return { arrived: cell === GOAL, length, first: takeovers[0]!, last: takeovers.at(-1)! };
  }

  const seeds = [...Array(20).keys()];

  test.skipIf(SKIPS_LONG)("RLIF finds a shortest route, and takeovers die away", () => {
    const runs = seeds.map((seed) => teach(valueIteration, seed));
    expect(runs.filter(({ arrived, length }) => arrived && length === 10).length).toBeGreaterThanOrEqual(18);
    const total = (key: "first" | "last") => runs.reduce((sum, run) => sum + run[key], 0);
    expect(total("last")).toBeLessThan(total("first") / 5);
  });

  test("HG-DAgger inherits the driver's mistakes", () => {
    expect(seeds.filter((seed) => teach(mostFrequentLabel, seed).arrived).length).toBeLessThanOrEqual(5);
  });
});
