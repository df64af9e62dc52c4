/** Random tabular problems, solved exactly. */
import type { Random } from "../../protocol/random.ts";

/** By state and action: the chance of each next state, and the reward. */
export type Mdp = { readonly chances: number[][][]; readonly rewards: number[][]; readonly discount: number };
/** By state, the chance of each action. */
export type TablePolicy = readonly (readonly number[])[];

export const dot = (a: readonly number[], b: readonly number[]): number =>
  a.reduce((sum, value, at) => sum + value * b[at]!, 0);

export function normalised(weights: readonly number[]): number[] {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return weights.map((weight) => weight / total);
}

export function drawFrom(random: Random, chances: readonly number[]): number {
  let left = random.uniform();
  return Math.max(
    0,
    chances.findIndex((chance) => (left -= chance) < 0),
  );
}

/** Each pair leads to `successors` states, whose weights come from `weigh`. */
export function randomChances(
  random: Random,
  states: number,
  actions: number,
  successors: number,
  weigh: () => number,
): number[][][] {
  const row = (): number[] => {
    const weights = new Array<number>(states).fill(0);
    while (weights.filter(Boolean).length < successors) weights[random.integer(0, states - 1)] = weigh();
    return normalised(weights);
  };
  return Array.from({ length: states }, () => Array.from({ length: actions }, row));
}

/** Q of `policy`, or without one the best Q. */
export function actionValues({ chances, rewards, discount }: Mdp, policy?: TablePolicy): number[][] {
  let q = rewards;
  for (let left = Math.ceil(12 / (1 - discount)); left > 0; left--) {
    const values = q.map((row, state) => (policy ? dot(row, policy[state]!) : Math.max(...row)));
    q = rewards.map((row, state) =>
      row.map((reward, action) => reward + discount * dot(chances[state]![action]!, values)),
    );
  }
  return q;
}

export function stateValues(mdp: Mdp, policy: TablePolicy): number[] {
  return actionValues(mdp, policy).map((row, state) => dot(row, policy[state]!));
}

export function greedy(q: readonly (readonly number[])[]): number[][] {
  return q.map((row) => row.map((_, action) => Number(action === row.indexOf(Math.max(...row)))));
}
