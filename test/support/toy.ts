/** Small problems for the papers' claims. They are learned by the product's learner, and judged through its exported files. */
import { arrayOf } from "../../policy-server/engine/arrays.ts";
import { withModel } from "../../policy-server/engine/inference.ts";
import type { Dataset } from "../../policy-server/learning/data/dataset.ts";
import type { EpisodeSketch, StepSketch } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner, type Learner } from "../../policy-server/learning/learner.ts";
import type { Use } from "../../policy-server/learning/method.ts";
import { findMethod } from "../../policy-server/learning/registry.ts";
import type { EndReason } from "../../protocol/episode.ts";
import { mean } from "../../protocol/numbers.ts";
import type { Settings } from "../../protocol/policy.ts";

export type Finding = { readonly claim: string; readonly measured: string; readonly holds: boolean };
export type Claim = () => Promise<Finding>;

export type Vector = readonly number[];
/** For many observations at once. */
export type Act = (observations: readonly Vector[]) => Promise<number[][]> | number[][];

export type Toy = {
  readonly horizon: number;
  start(): number[];
  step(state: Vector, action: Vector): { next: number[]; reward?: number; ends?: EndReason };
};

/** Settings are chosen on other seeds, through this variable. */
export const SEEDS = (process.env.REINS_BENCH_SEEDS ?? "1,2,3").split(",").map(Number);

export function learnerFor(
  method: string,
  dataset: Dataset,
  settings: Settings,
  seed: number,
  use: Use = "offline",
): Promise<Learner> {
  return createLearner({ method: findMethod(method), dataset, settings, seed, use, device: "cpu", threads: 1 });
}

/** Trains, lends the learner to `judge`, and frees it. */
export async function trained<T>(
  [method, settings, updates]: readonly [string, Settings, number],
  dataset: Dataset,
  seed: number,
  judge: (learner: Learner) => Promise<T>,
): Promise<T> {
  const learner = await learnerFor(method, dataset, settings, seed);
  try {
    await learner.update(updates);
    return await judge(learner);
  } finally {
    await learner.dispose();
  }
}

const tableOf = (rows: readonly Vector[]): ReturnType<typeof arrayOf> =>
  arrayOf(rows.flat(), [rows.length, rows[0]!.length]);
const rowsOf = (values: Float32Array, count: number): number[][] =>
  Array.from({ length: count }, (_, row) => [
    ...values.subarray((row * values.length) / count, ((row + 1) * values.length) / count),
  ]);

/** With `noise`, a standard normal, it explores as a station does. */
export async function withPolicy<T>(learner: Learner, use: (act: Act) => Promise<T>, noise?: () => number): Promise<T> {
  return withModel(await learner.exportPolicy(), (model) =>
    use(async (observations) => {
      const { action, spread } = await model.run({ observation: tableOf(observations) });
      const explored = (value: number, at: number): number =>
        Math.tanh(Math.atanh(0.999999 * value) + spread![at]! * noise!());
      return rowsOf(noise && spread ? action!.map(explored) : action!, observations.length);
    }),
  );
}

export async function assessed(
  learner: Learner,
  quantity: string,
  observations: readonly Vector[],
  actions: readonly Vector[],
): Promise<number[]> {
  const feeds = { observation: tableOf(observations), next: tableOf(observations), action: tableOf(actions) };
  return withModel((await learner.exportAssessor())!, async (model) => [...(await model.run(feeds))[quantity]!]);
}

/** Episodes side by side. A step logs the reward of the one before, as a station does. */
export async function play(toy: Toy, act: Act, count: number, kind: "demo" | "run" = "run"): Promise<EpisodeSketch[]> {
  const driver = kind === "demo" ? "human" : "policy";
  const episodes = Array.from(
    { length: count },
    (): Required<Omit<EpisodeSketch, "id" | "operator">> & { steps: StepSketch[] } => ({
      ...{ kind, last: toy.start(), reason: "timeout" },
      ...{ steps: [], lastReward: null },
    }),
  );
  for (let tick = 0; tick < toy.horizon; tick++) {
    const running = episodes.filter(({ reason }) => reason === "timeout");
    if (running.length === 0) break;
    const actions = await act(running.map(({ last }) => last));
    running.forEach((episode, at) => {
      const { next, reward = null, ends = "timeout" } = toy.step(episode.last, actions[at]!);
      episode.steps.push({ observation: episode.last, action: actions[at]!, driver, reward: episode.lastReward });
      Object.assign(episode, { last: next, lastReward: reward, reason: ends });
    });
  }
  return episodes;
}

export const successRate = (episodes: readonly EpisodeSketch[]): number =>
  mean(episodes.map(({ reason }) => Number(reason === "success")))!;

/** The mean over the seeds of each figure. */
export async function overSeeds(
  measure: (seed: number) => Promise<readonly number[]>,
  seeds = SEEDS,
): Promise<number[]> {
  const runs: (readonly number[])[] = [];
  for (const seed of seeds) runs.push(await measure(seed));
  return runs[0]!.map((_, at) => mean(runs.map((figures) => figures[at]!))!);
}

export const two = (value: number | undefined): string => value!.toFixed(2);
