/** Practice on a small problem: the learner explores, and takes in what it did. */
import type { Dataset } from "../../policy-server/learning/data/dataset.ts";
import { addEpisode, type EpisodeSketch } from "../../policy-server/learning/fixtures/episodes.ts";
import type { Learner } from "../../policy-server/learning/learner.ts";
import { mean } from "../../protocol/numbers.ts";
import type { Settings } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { learnerFor, play, type Toy, type Vector, withPolicy } from "./toy.ts";

export type Lesson = {
  readonly method: string;
  readonly settings: Settings;
  readonly toy: Toy;
  readonly data: Dataset;
  readonly seed: number;
  /** What a teacher would do. */
  readonly advise?: (observation: Vector) => number[];
};

export type Pupil = {
  readonly learner: Learner;
  /** Episodes of its exploring policy, which it does not learn from. */
  explore(episodes: number): Promise<EpisodeSketch[]>;
  /** So many times: it explores, takes the episodes in, and makes `updates`. */
  practise(rounds: number, episodes: number, updates: number): Promise<void>;
};

const SMALL = { width: 32, batch: 64 };

/** Lends a new learner to `use`, and frees it. */
export async function withPupil<T>(
  { method, settings, toy, data, seed, advise }: Lesson,
  use: (pupil: Pupil) => Promise<T>,
): Promise<T> {
  const learner = await learnerFor(method, data, { ...SMALL, ...settings }, seed, "online");
  const noise = new Random("exploring", seed);
  const explore: Pupil["explore"] = (episodes) =>
    withPolicy(
      learner,
      (act) => play(toy, act, episodes),
      () => noise.normal(),
    );
  async function practise(rounds: number, episodes: number, updates: number): Promise<void> {
    for (let round = 0; round < rounds; round++) {
      for (const { steps, ...rest } of await explore(episodes))
        addEpisode(data, { ...rest, steps: steps.map((step) => ({ ...step, teacher: advise?.(step.observation) })) });
      await learner.update(updates);
    }
  }
  try {
    return await use({ learner, explore, practise });
  } finally {
    await learner.dispose();
  }
}

export function meanOver(episodes: readonly EpisodeSketch[], figure: (episode: EpisodeSketch) => number): number {
  return mean(episodes.map(figure))!;
}

/** The states after each step. */
export function visitsOf({ steps, last }: EpisodeSketch): Vector[] {
  return [...steps.slice(1).map(({ observation }) => observation), last!];
}
