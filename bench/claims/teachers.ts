/** The claims of the methods that learn from a teacher or a hint. */
import {
  addEpisode,
  datasetOf,
  type EpisodeSketch,
  oneHot,
  vectorTask,
} from "../../policy-server/learning/fixtures/episodes.ts";
import { clamp, mean, median } from "../../protocol/numbers.ts";
import type { Settings } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { meanOver, withPupil } from "../../test/support/practice-toy.ts";
import {
  type Claim,
  learnerFor,
  overSeeds,
  play,
  SEEDS,
  type Toy,
  two,
  type Vector,
  withPolicy,
} from "../../test/support/toy.ts";

/** A firm choice of one of two ways. */
const FIRM = Math.tanh(1);
/** The policy starts at random, and its first round only fits the teacher's value. */
const FROM_ORACLE = { reward: "task", cloneUpdates: 0, imitationRounds: 0, oracleRounds: 1 };

export const ftlFtrl: Claim = async () => {
  const [ROUNDS, STEPS, UPDATES] = [20, 40, 400];
  /** The loss on each round before it is learned, less that of the best fixed action; and the last change of action. */
  async function regret(rule: string, labelOf: (round: number) => number, seed: number): Promise<number[]> {
    const random = new Random("ftl-ftrl", seed);
    const data = datasetOf(vectorTask(1, 1));
    const settings = { rule, alpha: 0.1, loss: "absolute", width: 16, batch: 512, learningRate: 0.01, averaging: 0.1 };
    const pace = { roundSteps: STEPS, cloneUpdates: UPDATES, roundUpdates: UPDATES };
    const learner = await learnerFor("ftl-ftrl", data, { ...settings, ...pace }, seed, "online");
    const seen = Array.from({ length: STEPS / 4 }, () => [random.uniform(-1, 1)]).flatMap((s) => [s, s, s, s]);
    const steer = (): Promise<number[]> => withPolicy(learner, async (act) => (await act(seen)).flat());
    const lossOf = (actions: Vector, labels: Vector): number =>
      mean(labels.map((label, at) => Math.abs(actions[at]! - label)))!;
    const rounds = Array.from({ length: ROUNDS }, (_, round) =>
      // A quarter of the first round's labels differ, so that it counts half and there is never a tie.
      seen.map((_, at) => (round === 0 && at % 4 === 0 ? -1 : 1) * labelOf(round)),
    );
    let [total, change] = [0, 0];
    for (const labels of rounds) {
      const before = await steer();
      total += lossOf(before, labels);
      const steps = seen.map((observation, at) => ({ observation, action: [labels[at]!], driver: "human" as const }));
      addEpisode(data, { kind: "demo", steps });
      await learner.update(UPDATES + 1);
      change = lossOf(await steer(), before);
    }
    await learner.dispose();
    const fixed = [-1, 1].map((action) => ROUNDS * mean(rounds.flat().map((label) => Math.abs(action - label)))!);
    return [total - Math.min(...fixed), change];
  }
  const inTurn = (round: number): number => (round % 2 === 0 ? 1 : -1);
  const [ftl, ftlChange, ftrl, ftrlChange, ftlAlone, , ftrlAlone] = await overSeeds(async (seed) => [
    ...(await regret("ftl", inTurn, seed)),
    ...(await regret("ftrl", inTurn, seed)),
    ...(await regret("ftl", () => 1, seed)),
    ...(await regret("ftrl", () => 1, seed)),
  ]);
  return {
    claim:
      "When two teachers alternate, FTL flips at each retraining and FTRL settles; one teacher costs it little (20 rounds)",
    measured: `regret ${two(ftrl)} against ${two(ftl)}; last change ${two(ftrlChange)} against ${two(ftlChange)}; with one teacher ${two(ftrlAlone)} against ${two(ftlAlone)}`,
    holds: ftrl! < ftl! / 3 && ftrlChange! < ftlChange! / 3 && ftrlAlone! < ftlAlone! + 1,
  };
};

export const aggrevated: Claim = async () => {
  const [DEPTH, LEAVES] = [6, 64];
  const [teacher, early, late, plainEarly, plainLate] = await overSeeds(async (seed) => {
    const random = new Random("aggrevated", seed);
    // Node n has the children 2n and 2n + 1.
    const costs = Array.from({ length: LEAVES }, () => random.uniform());
    const best = (node: number): number =>
      node >= LEAVES ? costs[node - LEAVES]! : Math.min(best(2 * node), best(2 * node + 1));
    const toy: Toy = {
      horizon: DEPTH,
      start: () => oneHot(1, LEAVES),
      step(state, [action = 0]) {
        const node = 2 * state.indexOf(1) + Number(action > 0);
        const next = oneHot(node, LEAVES);
        return node < LEAVES ? { next, reward: 0 } : { next, reward: -best(node), ends: "terminated" };
      },
    };
    const advise = (state: Vector): number[] => {
      const node = state.indexOf(1);
      return [best(2 * node + 1) < best(2 * node) === random.uniform() < 0.8 ? FIRM : -FIRM];
    };
    const demos = await play(toy, (seen) => seen.map(advise), 1000, "demo");
    const costOf = (episodes: EpisodeSketch[]): number => meanOver(episodes, ({ lastReward }) => -lastReward!);
    const costsWith = (teacher: string, policyRate: number): Promise<number[]> => {
      const settings = {
        ...FROM_ORACLE,
        teacher,
        fitUpdates: 300,
        roundSteps: 5 * DEPTH,
        discount: 0.8,
        policyRate,
        batch: 128,
        divergence: 0.2,
      };
      const data = datasetOf(vectorTask(LEAVES, 1), ...demos);
      return withPupil({ method: "aggrevated", settings, toy, data, seed }, async (pupil) => {
        await pupil.practise(10, 5, 332);
        const first = costOf(await pupil.explore(1000));
        await pupil.practise(30, 5, 332);
        return [first, costOf(await pupil.explore(1000))];
      });
    };
    // Each has the best of three step sizes on another seed.
    return [costOf(demos), ...(await costsWith("auto", 3e-3)), ...(await costsWith("none", 1e-3))];
  });
  return {
    claim: "It passes an imperfect teacher within 50 episodes, and sooner than REINFORCE (a tree of 64 leaves)",
    measured: `cost ${two(early)} after 50 and ${two(late)} after 200; REINFORCE ${two(plainEarly)} and ${two(plainLate)}; the teacher ${two(teacher)}`,
    holds: early! < teacher! && early! < plainEarly! && late! < plainLate!,
  };
};

export const loki: Claim = async () => {
  const [CELLS, STRETCHES, DISCOUNT] = [40, 4, 0.98];
  // The way forward flips from one stretch to the next, so that a policy cannot stumble on it by leaning one way.
  const stretchOf = (cell: number): number => Math.floor((cell * STRETCHES) / CELLS);
  const forwardIn = (cell: number): number => (stretchOf(cell) % 2 === 0 ? 1 : -1);
  const stateOf = (cell: number): number[] => [cell, ...oneHot(stretchOf(cell), STRETCHES)];
  const toy: Toy = {
    horizon: 120,
    start: () => stateOf(0),
    step([cell = 0], [action = 0]) {
      const next = Math.max(0, cell + forwardIn(cell) * (action > 0 ? 1 : -1));
      return { next: stateOf(next), ends: next === CELLS - 1 ? "success" : undefined };
    },
  };
  const returnOf = (episodes: EpisodeSketch[]): number =>
    meanOver(episodes, ({ reason, steps }) => (reason === "success" ? DISCOUNT ** (steps.length - 1) : 0));
  const [teacher, both, imitation, alone, ideal] = await overSeeds(async (seed) => {
    const random = new Random("loki", seed);
    const advise = ([cell = 0]: Vector): number[] => [forwardIn(cell) * (random.uniform() < 0.75 ? FIRM : -FIRM)];
    const demos = await play(toy, (seen) => seen.map(advise), 200, "demo");
    const finalReturn = (own: Settings, ...known: EpisodeSketch[]): Promise<number> => {
      const settings = { reward: "success", discount: DISCOUNT, roundSteps: 150, fitUpdates: 30, ...own };
      const data = datasetOf(vectorTask(1 + STRETCHES, 1), ...known);
      return withPupil({ method: "loki", settings, toy, data, seed, advise }, async (pupil) => {
        if (known.length > 0) await pupil.learner.update(1000);
        await pupil.practise(50, 4, 32);
        return returnOf(await pupil.explore(200));
      });
    };
    return [
      returnOf(demos),
      await finalReturn({}),
      await finalReturn({ imitationRounds: 1000 }),
      await finalReturn({ teacher: "none" }),
      await finalReturn({ imitationRounds: 0 }, ...demos),
    ];
  });
  return {
    claim:
      "It passes the teacher and catches up with practice from a finished clone, while imitation stalls and plain practice rarely starts (a corridor whose way forward flips)",
    measured: `return ${two(both)}; from the clone ${two(ideal)}, imitation ${two(imitation)}, plain ${two(alone)}, the teacher ${two(teacher)}`,
    holds: both! > 1.5 * teacher! && both! > 0.9 * ideal! && imitation! < 1.25 * teacher! && alone! < teacher! / 2,
  };
};

export const thor: Claim = async () => {
  const DISCOUNT = 0.9;
  async function finalCost(oracle: Vector, lookAhead: number, seed: number): Promise<number> {
    const random = new Random("thor", seed);
    const toy: Toy = {
      horizon: 50,
      start: () => [0],
      step: ([lane = 0], [action = 0]) => ({ next: [Number(action > 0)], reward: 2 * random.normal() - lane }),
    };
    // Demos of one step, whose costs are the oracle's values.
    const demos = Array.from({ length: 4000 }, (_, at): EpisodeSketch => ({
      steps: [{ observation: [at % 2], action: [0], driver: "human" }],
      ...{ kind: "demo", reason: "terminated", last: [0], lastReward: -oracle[at % 2]! },
    }));
    const settings = {
      ...FROM_ORACLE,
      fitUpdates: 500,
      lookAhead,
      discount: DISCOUNT,
      roundSteps: 50,
      learningRate: 3e-4,
    };
    const data = datasetOf(vectorTask(1, 1), ...demos);
    return withPupil(
      { method: "thor", settings: { ...settings, batch: 256, passes: 10 }, toy, data, seed },
      async (pupil) => {
        await pupil.practise(1, 1, settings.fitUpdates + 2);
        await pupil.practise(100, 2, 12);
        return meanOver(await pupil.explore(100), ({ steps }) =>
          steps.reduce((sum, { observation }, tick) => sum + observation[0]! * DISCOUNT ** tick, 0),
        );
      },
    );
  }
  const [ruined, repaired, right] = await overSeeds(async (seed) => [
    await finalCost([0.6, 0.4], 1, seed),
    await finalCost([0.6, 0.4], 2, seed),
    await finalCost([0, 1], 1, seed),
  ]);
  return {
    claim: "A wrong oracle ruins a look-ahead of 1, and one of 2 repairs it (two lanes; costs run from 0 to 9)",
    measured: `cost ${two(ruined)} at 1 and ${two(repaired)} at 2; with the right oracle ${two(right)} at 1`,
    holds: ruined! >= 7 && repaired! <= 0.3 && right! <= 0.3,
  };
};

export const hurl: Claim = async () => {
  const [GOAL, MOST_STEPS, ROUND, REPEATS] = [11, 10_000, 60, 3];
  const isWall = ([x = 0, y = 0]: Vector): boolean =>
    Math.min(x, y) >= 5.5 && Math.max(x, y) >= 7.5 && Math.max(x, y) <= 8.5;
  const field = (hasWall: boolean): Toy => ({
    horizon: 60,
    start: () => [5, 5],
    step(state, action) {
      // In the open the goal is in no corner, where any lean to one side would find it. Behind the wall it is, so that it can be found.
      const next = state.map((value, axis) => clamp(value + action[axis]!, hasWall ? 0 : 2, hasWall ? GOAL : GOAL + 4));
      if (hasWall && isWall(next)) return { next: [...state], reward: -1 };
      return { next, reward: -1, ends: next.every((value) => Math.abs(value - GOAL) < 1) ? "success" : undefined };
    },
  });
  /** Steps of practice until the policy, without exploring, reaches the goal within 30 ticks. */
  function stepsToSolve(toy: Toy, own: Settings, seed: number): Promise<number> {
    const hint = `/observation.data[0], /observation.data[1] to ${GOAL}, ${GOAL}`;
    const settings = { reward: "task", hint, hintSpeed: 14, hintTrust: 0.5, targetEntropy: 0.55, ...own };
    const data = datasetOf(vectorTask(2, 2));
    return withPupil({ method: "hurl", settings, toy, data, seed }, async (pupil) => {
      while (data.steps < MOST_STEPS) {
        await pupil.practise(1, 1, ROUND);
        const [tried] = await withPolicy(pupil.learner, (act) => play({ ...toy, horizon: 30 }, act, 1));
        if (tried!.reason === "success") return data.steps;
      }
      return Infinity;
    });
  }
  const [none, constant, fading] = [{ hint: "none" }, { hintUpdates: 1e9 }, { hintUpdates: 2000 }];
  const runs: number[][] = [];
  for (const [hasWall, own] of [
    [false, none],
    [false, constant],
    [true, none],
    [true, constant],
    [true, fading],
  ] as const) {
    runs.push([]);
    // A run can find the goal by luck, so the median needs more of them than there are seeds.
    for (const seed of SEEDS)
      for (let again = 0; again < REPEATS; again++)
        runs.at(-1)!.push(await stepsToSolve(field(hasWall), own, REPEATS * seed + again));
  }
  const [plain, hinted, unhinted, trapped, freed] = runs.map((steps) => median(steps)!);
  const shown = (steps: number | undefined): string => (steps === Infinity ? `over ${MOST_STEPS}` : `${steps}`);
  return {
    claim:
      "A good hint at least halves the steps needed; one that ignores a wall traps the policy unless it fades (median steps)",
    measured: `${shown(hinted)} against ${shown(plain)}; behind the wall ${shown(unhinted)} with no hint, ${shown(freed)} with a fading one, and ${shown(trapped)} with a constant one`,
    holds: hinted! < plain! / 2 && Math.max(unhinted!, freed!) < Infinity && trapped === Infinity,
  };
};
