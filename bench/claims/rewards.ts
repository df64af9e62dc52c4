/** The claims of the methods that learn from a reward. */
import { datasetOf, type EpisodeSketch, vectorTask } from "../../policy-server/learning/fixtures/episodes.ts";
import { srDiceSettings } from "../../policy-server/learning/methods/sr-dice.ts";
import { estimate } from "../../policy-server/learning/offline/estimate.ts";
import { clamp, mean } from "../../protocol/numbers.ts";
import { Random } from "../../protocol/random.ts";
import { spearman } from "../support/spearman.ts";
import {
  type Act,
  assessed,
  type Claim,
  learnerFor,
  overSeeds,
  play,
  successRate,
  type Toy,
  trained,
  two,
  type Vector,
  withPolicy,
} from "../../test/support/toy.ts";

/** A point goes round a wall from the lower left of a square to the upper left. */
function uMaze(random: Random): { toy: Toy; wanderer: () => Act } {
  const isFree = ([x = 0, y = 0]: Vector): boolean =>
    x >= 0 && x <= 3 && y >= 0 && y <= 3 && !(x < 2 && y > 1 && y < 2);
  const waypoints = [
    [2.5, 0.5],
    [2.5, 2.5],
    [0.5, 2.5],
  ] as const;
  return {
    toy: {
      horizon: 60,
      start: () => [random.uniform(0.3, 0.7), random.uniform(0.3, 0.7)],
      step([x = 0, y = 0], [dx = 0, dy = 0]) {
        const next = [
          [x + 0.2 * dx, y + 0.2 * dy],
          [x + 0.2 * dx, y],
          [x, y + 0.2 * dy],
          [x, y],
        ].find(isFree)!;
        return { next, ends: Math.hypot(next[0]! - 0.5, next[1]! - 2.5) < 0.4 ? "success" : undefined };
      },
    },
    // It makes for one of the corners, so a third of its episodes reach the goal.
    wanderer() {
      const last = random.integer(0, 2);
      let leg = 0;
      return ([position]) => {
        const offset = waypoints[leg]!.map((place, axis) => place - position![axis]!);
        if (Math.hypot(...offset) < 0.3 && leg < last) leg++;
        return [offset.map((away) => clamp(clamp(2 * away, -0.7, 0.7) + 0.3 * random.normal(), -1, 1))];
      };
    },
  };
}

export const cde: Claim = async () => {
  const figures = await overSeeds(async (seed) => {
    const random = new Random("cde", seed);
    const { toy, wanderer } = uMaze(random);
    const logs: EpisodeSketch[] = [];
    while (logs.length < 300) logs.push(...(await play(toy, wanderer(), 1)));
    const found = [];
    for (const count of [300, 3]) {
      const kept = logs.slice(Math.max(0, logs.findIndex(({ reason }) => reason === "success") - 2)).slice(0, count);
      const states = kept.flatMap(({ steps }) => steps.map(({ observation }) => observation));
      const anyActions = states.map(() => [random.uniform(-1, 1), random.uniform(-1, 1)]);
      for (const zeta of [0.9, 1]) {
        found.push(
          ...(await trained(
            ["cde", { zeta, batch: 64, starts: "igi", discount: 0.95, alpha: 0.2 }, 3000],
            datasetOf(vectorTask(2, 2), ...kept),
            seed,
            async (learner) => [
              successRate(await withPolicy(learner, (act) => play(toy, act, 50))),
              mean((await assessed(learner, "weight", states, anyActions)).map((weight) => Number(weight > 1)))!,
            ],
          )),
        );
      }
    }
    return found;
  });
  const [large, , largePlain, , small, over, smallPlain, overPlain] = figures;
  return {
    claim: "As the logs shrink it holds up better than without its ceiling, and favours fewer random actions (U-maze)",
    measured: `success ${two(large)} against ${two(largePlain)} from 300 episodes, ${two(small)} against ${two(smallPlain)} from 3; share with w > 1 ${two(over)} against ${two(overPlain)}`,
    holds: small! > smallPlain! && over! < overPlain!,
  };
};

export const idrl: Claim = async () => {
  const MOVES = [
    [1, 0],
    [-1, 0],
    [0, 1],
    [0, -1],
  ];
  const move = (cell: Vector, action: Vector): number[] =>
    cell.map((place, axis) => clamp(place + action[axis]!, 0, 5));
  const isGoal = (cell: Vector): boolean => cell.every((place) => place === 5);
  const cells = Array.from({ length: 35 }, (_, at) => [at % 6, Math.floor(at / 6)]);
  const scores = await overSeeds(async (seed) => {
    const random = new Random("idrl", seed);
    const logs = Array.from({ length: 2000 }, (): EpisodeSketch => {
      const [observation, action] = [cells[random.integer(0, 34)]!, MOVES[random.integer(0, 3)]!];
      const last = move(observation, action);
      return { steps: [{ observation, action, driver: "policy" }], last, reason: isGoal(last) ? "success" : "timeout" };
    });
    const learner = await learnerFor(
      "idrl",
      datasetOf(vectorTask(2, 2), ...logs),
      { rounds: 3, lambda: 0.8, discount: 0.9, scale: 1 },
      seed,
    );
    const ofRounds = [];
    for (let round = 0; round < 3; round++) {
      await learner.update(round === 0 ? 2000 : 2001);
      // Moves are drawn by the networks' weights. The score is the discounted time at the goal, as a share of the best.
      const weights = await assessed(
        learner,
        "weight",
        cells.flatMap((cell) => MOVES.map(() => cell)),
        cells.flatMap(() => MOVES),
      );
      let values = new Array<number>(36).fill(0).with(35, 1);
      for (let sweep = 0; sweep < 200; sweep++) {
        const before = values;
        const after = cells.map((cell, at) => {
          const own = weights.slice(4 * at, 4 * at + 4).map((weight) => weight + 1e-9);
          const worth = MOVES.map((action) => move(cell, action)).map(([x, y]) => before[x! + 6 * y!]!);
          return (0.9 * mean(own.map((weight, action) => weight * worth[action]!))!) / mean(own)!;
        });
        values = [...after, 1];
      }
      ofRounds.push(values[0]! / 0.9 ** 10);
    }
    await learner.dispose();
    return ofRounds;
  });
  return {
    claim: "Further rounds improve the policy (6 by 6 grid, random logs)",
    measured: `score ${scores.map(two).join(", then ")}`,
    holds: scores[2]! > scores[0]!,
  };
};

export const sdmGan: Claim = async () => {
  const states = Array.from({ length: 15 }, (_, at) => [-0.7 + at / 10]);
  const [several, single] = await overSeeds(async (seed) => {
    const random = new Random("sdm-gan", seed);
    const logs = Array.from({ length: 2000 }, (): EpisodeSketch => {
      const [angle, radius] = [random.uniform(0, 2 * Math.PI), 1 + 0.0125 * random.normal()];
      return {
        steps: [{ observation: [radius * Math.cos(angle)], action: [radius * Math.sin(angle)], driver: "human" }],
        reason: "success",
      };
    });
    const data = datasetOf(vectorTask(1, 1, -1.25, 1.25), ...logs);
    const passed = [];
    for (const latents of [2, 0]) {
      const settings = { latents, width: 16, batch: 32, adversarialRate: 2e-3, cloningUpdates: 5000 };
      const checkpoint = await trained(["sdm-gan", settings, 5000], data, seed, (learner) => learner.checkpoint());
      const ways: number[][] = [];
      for (let way = 1; way <= 100; way++) {
        const learner = await learnerFor("sdm-gan", data, { ...settings, way }, seed);
        await learner.restore(checkpoint);
        ways.push((await withPolicy(learner, async (act) => act(states))).flat());
      }
      const shareNear = (at: number, side: number): number =>
        mean(ways.map((actions) => Number(Math.abs(actions[at]! - side * Math.sqrt(1 - states[at]![0]! ** 2)) < 0.2)))!;
      passed.push(states.filter((_, at) => shareNear(at, 1) > 0.2 && shareNear(at, -1) > 0.2).length);
    }
    return passed;
  });
  return {
    claim: "The actor keeps both actions of a state, which one without noise cannot (a circle; 100 exported ways)",
    measured: `${several!.toFixed(1)} of 15 states, against ${single!.toFixed(1)}`,
    holds: several! >= 12 && single === 0,
  };
};

export const comadice: Claim = async () => {
  const AGENTS = 6;
  const rewardOf = (action: Vector): number => mean(action.map((value) => Number(value < -0.5)))!;
  const parts = Array.from({ length: AGENTS }, (_, at) => ({
    name: `agent${at}`,
    observation: ["/observation"],
    action: [`/action.data[${at}]`],
  }));
  const [cloned, joint, factored] = await overSeeds(async (seed) => {
    const random = new Random("comadice", seed);
    const toy: Toy = {
      horizon: 1,
      start: () => [0],
      step: (_, action) => ({ next: [0], reward: rewardOf(action) + 0.5 * random.normal() }),
    };
    const logs = await play(toy, (seen) => seen.map(() => parts.map(() => random.integer(-1, 1))), 200);
    const data = datasetOf({ ...vectorTask(1, AGENTS), parts }, ...logs);
    const actions = logs.map(({ steps }) => steps[0]!.action);
    // Each agent chooses by its weighted counts, so the team expects the weighted mean of the true reward.
    const expected = (weights: number[]): number =>
      mean(weights.map((weight, at) => weight * rewardOf(actions[at]!)))! / mean(weights)!;
    const found = [expected(actions.map(() => 1))];
    for (const method of ["optidice", "comadice"]) {
      const weigh = (learner: Parameters<typeof assessed>[0]): Promise<number[]> =>
        assessed(
          learner,
          "weight",
          actions.map(() => [0]),
          actions,
        );
      found.push(expected(await trained([method, { discount: 0, alpha: 0.015, width: 32 }, 2000], data, seed, weigh)));
    }
    return found;
  });
  return {
    claim: "Values for each part beat a joint one where few joint actions are logged (6 agents, 200 of 729)",
    measured: `reward ${two(factored)}; \`optidice\` ${two(joint)}, cloning ${two(cloned)}`,
    holds: factored! > joint!,
  };
};

export const srDice: Claim = async () => {
  const CHANCES = [0.2, 0.4, 0.6, 0.8];
  const [error, order] = await overSeeds(async (seed) => {
    const random = new Random("sr-dice", seed);
    const goRight = (chance: number): number => (random.uniform() < chance ? 1 : -1);
    // A tick in cell c ends in success with a chance that grows with c.
    const toy: Toy = {
      horizon: 50,
      start: () => [0],
      step: ([cell = 0], [action = 0]) => ({
        next: [clamp(cell + (random.uniform() < 0.1 ? goRight(0.5) : action), 0, 9)],
        ends: random.uniform() < cell / 200 ? "success" : undefined,
      }),
    };
    const walker =
      (chance: number): Act =>
      (seen) =>
        seen.map(() => [goRight(chance)]);
    const data = datasetOf(vectorTask(1, 1), ...(await play(toy, walker(0.5), 200)));
    const [truths, estimates]: [number[], number[]] = [[], []];
    for (const chance of CHANCES) {
      const draw = (): Float32Array => Float32Array.from({ length: data.steps }, () => goRight(chance));
      const settings = srDiceSettings.parse({ successorUpdates: 4000, discount: 0.97 });
      estimates.push(
        (await estimate(data, { actions: draw(), nextActions: draw() }, { settings, seed, device: "cpu", threads: 1 }))!
          .successRate!,
      );
      truths.push(successRate(await play(toy, walker(chance), 2000)));
    }
    return [mean(truths.map((truth, at) => Math.abs(truth - estimates[at]!)))!, spearman(truths, estimates)];
  });
  return {
    claim: "One random log ranks four candidates (corridor)",
    measured: `Spearman ${two(order)}; success is off by ${two(error)}`,
    holds: order === 1,
  };
};
