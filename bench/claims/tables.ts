/** The claims that are made on random tabular problems. */
import { datasetOf, type EpisodeSketch, oneHot, vectorTask } from "../../policy-server/learning/fixtures/episodes.ts";
import { plan, smoothingWeight, type Tally } from "../../policy-server/learning/offline/smoothed-model.ts";
import { mean, quantile } from "../../protocol/numbers.ts";
import { Random } from "../../protocol/random.ts";
import {
  actionValues,
  drawFrom,
  greedy,
  type Mdp,
  normalised,
  randomChances,
  stateValues,
  type TablePolicy,
} from "./random-mdp.ts";
import { assessed, type Claim, play, type Toy, trained, two } from "../../test/support/toy.ts";

type Counted = Tally & { readonly successors: Map<number, number> };

const talliesFor = ({ rewards }: Mdp): Counted[][] =>
  rewards.map((row) => row.map((reward) => ({ reward, successors: new Map() })));
const note = ({ successors }: Counted, next: number): unknown => successors.set(next, (successors.get(next) ?? 0) + 1);

export const smoothing: Claim = () => {
  const losses = Array.from({ length: 1000 }, (_, seed) => {
    const random = new Random("smoothing", seed);
    const chances = randomChances(random, 10, 2, 5, () => random.uniform());
    const mdp = { chances, rewards: chances.map((row) => row.map(() => random.uniform())), discount: 0.99 };
    const tallies = talliesFor(mdp);
    for (let left = 100; left > 0; left--) {
      const [state, action] = [random.integer(0, 9), random.integer(0, 1)];
      note(tallies[state]![action]!, drawFrom(random, chances[state]![action]!));
    }
    const best = mean(actionValues(mdp).map((row) => Math.max(...row)))!;
    const lossWith = (weigh: (tally: Tally, state: number) => number): number => {
      const weights = tallies.map((row, state) =>
        row.map((tally) => (tally.successors.size > 0 ? weigh(tally, state) : 1)),
      );
      const q = plan({ tallies, absorbing: [] }, { ...mdp, weights, towards: "uniform", triesUntried: true });
      return best - mean(stateValues(mdp, greedy(q)))!;
    };
    return [
      lossWith(() => 0),
      ...[0, 1].map((prior) =>
        lossWith((tally, state) => smoothingWeight(tally, state, 10, { towards: "uniform", prior })),
      ),
    ];
  });
  const [raw, plugIn, posterior] = [0, 1, 2].map((at) => mean(losses.map((each) => each[at]!))!) as [
    number,
    number,
    number,
  ];
  return Promise.resolve({
    claim:
      "Untuned smoothing loses under 0.6 times what the raw model does, and less than the plug-in (1,000 random problems)",
    measured: `loss ${two(posterior)}; raw ${two(raw)}, plug-in ${two(plugIn)}`,
    holds: posterior < 0.6 * raw && posterior < plugIn,
  });
};

const [STATES, ACTIONS] = [50, 4];
const GOAL = STATES - 1;

/** The improvement over the operator, as a share of the most there is: of optidice, and of planning on the counts. */
async function improvements(seed: number): Promise<[number, number]> {
  const random = new Random("optidice", seed);
  const chances = randomChances(random, STATES, ACTIONS, 4, () => -Math.log(1 - random.uniform()));
  const rewards = chances.map((row, state) => row.map((next) => (state === GOAL ? 0 : next[GOAL]!)));
  const mdp = {
    chances: chances.with(
      GOAL,
      chances[GOAL]!.map(() => oneHot(GOAL, STATES)),
    ),
    rewards,
    discount: 0.95,
  };
  const q = actionValues(mdp);
  const valueOf = (policy: TablePolicy): number => stateValues(mdp, policy)[0]!;
  const softened = (temperature: number): number[][] =>
    q.map((row) => normalised(row.map((value) => Math.exp((value - Math.max(...row)) / temperature))));
  const [best, worst] = [valueOf(greedy(q)), valueOf(softened(Infinity))];
  let temperature = 0.002;
  while (valueOf(softened(temperature)) > worst + 0.9 * (best - worst)) temperature *= 1.2;
  const behaviour = softened(temperature);

  const tallies = talliesFor(mdp);
  const toy: Toy = {
    horizon: 50,
    start: () => oneHot(0, STATES),
    step(observation, chosen) {
      const [state, action] = [observation.indexOf(1), chosen.indexOf(1)];
      const next = drawFrom(random, chances[state]![action]!);
      note(tallies[state]![action]!, next);
      return { next: oneHot(next, STATES), ends: next === GOAL ? "success" : undefined };
    },
  };
  const logs: EpisodeSketch[] = await play(
    toy,
    (seen) => seen.map((each) => oneHot(drawFrom(random, behaviour[each.indexOf(1)]!), ACTIONS)),
    10,
  );
  const visits = tallies.map((row) =>
    row.map(({ successors }) => [...successors.values()].reduce((sum, count) => sum + count, 0)),
  );
  const orBehaviour = (policy: number[][]): number[][] =>
    policy.map((row, state) => (visits[state]!.some(Boolean) ? row : behaviour[state]!));

  const counted = {
    chances: tallies.map((row, state) =>
      row.map(({ successors }, action) =>
        mdp.chances.map((_, next) => (successors.get(next) ?? 0) / (visits[state]![action]! || 1)),
      ),
    ),
    discount: mdp.discount,
  };
  const planned = greedy(
    actionValues({ ...counted, rewards: counted.chances.map((row) => row.map((next) => next[GOAL]!)) }),
  );
  // The actions are not continuous, so the policy is the counts under the networks' weights.
  const pairs = visits.flatMap((row, state) =>
    row.map((_, action) => [oneHot(state, STATES), oneHot(action, ACTIONS)] as const),
  );
  const settings = { discount: 0.95, alpha: 2, divergence: "chi-square", width: 32, batch: 64 };
  const weights = await trained(
    ["optidice", settings, 1000],
    datasetOf(vectorTask(STATES, ACTIONS), ...logs),
    seed,
    (learner) =>
      assessed(
        learner,
        "weight",
        pairs.map(([state]) => state),
        pairs.map(([, action]) => action),
      ),
  );
  const weighted = visits.map((row, state) =>
    normalised(row.map((count, action) => count * (weights[state * ACTIONS + action]! + 1e-6))),
  );
  const improvement = (policy: number[][]): number =>
    (valueOf(policy) - valueOf(behaviour)) / (best - valueOf(behaviour));
  return [improvement(orBehaviour(weighted)), improvement(planned)];
}

export const optidice: Claim = async () => {
  const runs: [number, number][] = [];
  for (let seed = 0; seed < 40; seed++) runs.push(await improvements(seed));
  const [own, planned] = [0, 1]
    .map((at) => runs.map((run) => run[at]!))
    .map((all) => [mean(all)!, quantile(all, 0.05)]) as [number[], number[]];
  return {
    claim:
      "From 10 episodes of a good operator it beats planning on the counts, also at the 5th percentile (40 random problems)",
    measured: `improvement ${two(own[0])} against ${two(planned[0])}; ${two(own[1])} against ${two(planned[1])}`,
    holds: own.every((figure, at) => figure > planned[at]!),
  };
};
