/** The claims of the methods that learn from a few good demos and a pile. */
import type { Dataset } from "../../policy-server/learning/data/dataset.ts";
import {
  addEpisode,
  datasetOf,
  type EpisodeSketch,
  feedbackOf,
  vectorTask,
} from "../../policy-server/learning/fixtures/episodes.ts";
import type { Learner } from "../../policy-server/learning/learner.ts";
import { clamp, mean } from "../../protocol/numbers.ts";
import { Random } from "../../protocol/random.ts";
import {
  type Act,
  type Claim,
  learnerFor,
  overSeeds,
  play,
  type Toy,
  trained,
  two,
  type Vector,
  withPolicy,
} from "../../test/support/toy.ts";

function marked(good: readonly EpisodeSketch[], pile: readonly EpisodeSketch[], limit = 1): Dataset {
  const data = datasetOf(vectorTask(good[0]!.last!.length, 1, -limit, limit), ...good, ...pile);
  data.setFeedback(
    feedbackOf(...good.map((_, at) => ({ kind: "mark" as const, episode: `${at + 1}`, mark: "good" as const }))),
  );
  return data;
}

export const adr: Claim = async () => {
  const [cloned, row, repaired] = await overSeeds(async (seed) => {
    const random = new Random("adr", seed);
    const rows = (count: number, slope: number, noise: number): EpisodeSketch[] =>
      Array.from({ length: count }, () => random.uniform(-1, 1)).map((state) => ({
        steps: [{ observation: [state], action: [slope * state + noise * random.normal()], driver: "human" }],
        ...{ kind: "demo", last: [0] },
      }));
    const data = marked(rows(20, 1, 0.1), [...rows(300, 1, 0.1), ...rows(700, -0.5, 0.3)], 1.5);
    const slopeOf = (learner: Learner): Promise<number> =>
      withPolicy(learner, async (act) => (await act([[0.5], [-0.5]])).flat().reduce((high, low) => high - low));
    return [
      await trained(["bc", {}, 2000], data, seed, slopeOf),
      await trained(["adr", { loss: "row" }, 2000], data, seed, slopeOf),
      await trained(["adr", {}, 2000], data, seed, slopeOf),
    ];
  });
  return {
    claim:
      "The ratio picks the good rows out of a mostly bad pile, but only with the repaired weight (the right slope is 1)",
    measured: `slope ${two(repaired)}; as printed ${two(row)}, cloning ${two(cloned)}`,
    holds: Math.abs(repaired! - 1) < 0.2 && row! < 0,
  };
};

type Corridor = Readonly<Record<"cells" | "horizon" | "discount", number>> & {
  /** The sign of the action that leads forward. It varies, so that no one action is best everywhere. */
  readonly forwardIn: (cell: number) => number;
  /** How far an action moves, up to one cell. */
  readonly move: (action: number) => number;
  /** What is observed in each cell, if not its number. */
  readonly looks?: readonly number[][];
};

/** The score runs from a random walk's 0 to the expert's 1. `pace` gives the expert's action where forward is positive. */
async function corridor(
  random: Random,
  { cells, forwardIn, horizon, discount, move, looks }: Corridor,
  pace: () => number,
): Promise<{ toy: Toy; expert: Act; wanderer: Act; score: (act: Act) => Promise<number> }> {
  const lookOf = (cell: number): number[] => looks?.[cell] ?? [cell];
  const cellOf = (seen: Vector): number => looks?.findIndex((look) => look === seen) ?? seen[0]!;
  const toy: Toy = {
    horizon,
    start: () => lookOf(0),
    step(seen, [action = 0]) {
      const cell = cellOf(seen);
      const moved = random.uniform() < 0.1 ? random.integer(-1, 1) : forwardIn(cell) * move(action);
      return { next: lookOf(clamp(cell + moved, 0, cells - 1)) };
    },
  };
  const expert: Act = (all) => all.map((seen) => [forwardIn(cellOf(seen)) * pace()]);
  const wanderer: Act = (all) => all.map(() => [random.uniform(-1, 1)]);
  const reach = async (act: Act): Promise<number> =>
    mean(
      (await play(toy, act, 1000)).flatMap(({ steps }) =>
        steps.map(({ observation }, tick) => cellOf(observation) * discount ** tick),
      ),
    )!;
  const [least, most] = [await reach(wanderer), await reach(expert)];
  return { toy, expert, wanderer, score: async (act) => ((await reach(act)) - least) / (most - least) };
}

export const igi: Claim = async () => {
  const figures = await overSeeds(async (seed) => {
    const random = new Random("igi", seed);
    // Late states are unlike early ones, as in the paper's tasks, so that what is learned near the start does not carry over.
    const looks = Array.from({ length: 30 }, () => [random.normal(), random.normal()]);
    const ways = looks.map(() => Math.sign(random.normal()));
    const forwardIn = (cell: number): number => ways[cell]!;
    const shape = { cells: looks.length, looks, forwardIn, horizon: 40, discount: 1, move: Math.sign };
    const { toy, expert, score } = await corridor(random, shape, () => 1);
    // Poor runs reach every cell and then mostly go back, so the far cells too are learned only through their weights.
    const poor: EpisodeSketch[] = [];
    while (poor.length < 40) {
      let ticksLeft = random.integer(0, shape.cells);
      const turnsBack: Act = async (seen) => {
        const pace = ticksLeft-- > 0 ? 1 : random.uniform() < 0.25 ? 1 : -1;
        return (await expert(seen)).map(([action = 0]) => [pace * action]);
      };
      poor.push(...(await play(toy, turnsBack, 1)));
    }
    const data = marked(await play(toy, expert, 1, "demo"), [...(await play(toy, expert, 5)), ...poor]);
    const found = [];
    for (const discount of [0.6, 0.99])
      for (const starts of ["igi", "first"])
        found.push(
          await trained(
            ["igi", { discount, starts, width: 32, batch: 64, classifierPenalty: 0, learningRate: 3e-3 }, 4000],
            data,
            seed,
            (learner) => withPolicy(learner, score),
          ),
        );
    return found;
  });
  const [short, shortPlain, long, longPlain] = figures;
  return {
    claim:
      "At a short discount its starts beat true ones, and at 0.99 they tie (a path of 30 cells, scattered over a plane)",
    measured: `score ${two(short)} against ${two(shortPlain)} at 0.6; ${two(long)} against ${two(longPlain)} at 0.99`,
    holds: short! > shortPlain! + 0.1 && Math.abs(long! - longPlain!) < 0.1,
  };
};

export const ollie: Claim = async () => {
  const [offline, derived, , random] = await overSeeds(async (seed) => {
    const found = [];
    for (const discriminator of ["derived", "random"]) {
      const noise = new Random("ollie", seed);
      const forwardIn = (cell: number): number => (cell < 5 ? 1 : -1);
      const shape = { cells: 10, forwardIn, horizon: 20, discount: 0.9, move: (action: number) => action };
      const { toy, expert, wanderer, score } = await corridor(noise, shape, () =>
        clamp(0.6 + 0.3 * noise.normal(), -1, 1),
      );
      const data = marked(await play(toy, expert, 10, "demo"), await play(toy, wanderer, 100));
      const learner = await learnerFor(
        "ollie",
        data,
        {
          discriminator,
          practiceRate: 1e-3,
          // As in the paper's Table 5.
          discriminatorRate: 1e-5,
          discount: 0.9,
          width: 32,
          batch: 64,
          offlineUpdates: 2000,
          classifierUpdates: 1000,
        },
        seed,
        "online",
      );
      await learner.update(3000);
      // With its noise, as the expert is scored.
      const scoreNow = (): Promise<number> => withPolicy(learner, score, () => noise.normal());
      const scores = [await scoreNow()];
      for (let round = 0; round < 30; round++) {
        for (const episode of await withPolicy(
          learner,
          (act) => play(toy, act, 10),
          () => noise.normal(),
        ))
          addEpisode(data, episode);
        await learner.update(100);
        scores.push(await scoreNow());
      }
      await learner.dispose();
      found.push(scores[0]!, Math.min(...scores.slice(1)));
    }
    return found;
  });
  return {
    claim: "The derived discriminator removes the dip at the start of practice (a corridor whose way forward flips)",
    measured: `score ${two(offline)} from the logs; lowest in practice ${two(derived)}, and ${two(random)} with a random discriminator`,
    holds: derived! > random! + 0.05 && derived! > offline! - 0.05,
  };
};
