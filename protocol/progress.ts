/** Tells from the observations alone that an episode has stopped getting anywhere, whatever kind of policy drives. */

/** A linear estimate of the seconds that are left until success. */
export type ProgressModel = {
  /** For each pair of the task's points, the indices of their coordinates. */
  readonly pairs: readonly (readonly [from: readonly number[], to: readonly number[]])[];
  /** A distance of this size is "near". */
  readonly reach: number;
  /** The mean last observation of the successes. */
  readonly goal: readonly number[];
  /** One for each of `progressFeatures`. */
  readonly weights: readonly number[];
};

/** `ask` is the level of `LostTime` that few successes pass. */
export type ProgressAlarm = { readonly model: ProgressModel; readonly ask: number };

/** Time is lost while the estimate falls at less than this share of the clock's pace. */
const LEAST_PACE = 0.5;

/** Each value, how far it is from where successes end, and how far the points are from one another. */
export function progressFeatures(
  { pairs, reach, goal }: Omit<ProgressModel, "weights">,
  observation: readonly number[],
): number[] {
  const apart = pairs.flatMap(([from, to]) => {
    const offsets = from.map((index, axis) => Math.abs(observation[to[axis]!]! - observation[index]!));
    const distance = Math.hypot(...offsets);
    return [...offsets, distance, Math.tanh(distance / reach)];
  });
  return [...observation, ...observation.map((value, at) => Math.abs(value - goal[at]!)), ...apart];
}

/** Page's cumulative sum (1954) over one episode: S ← max(0, S + LEAST_PACE Δt − progress), in seconds. */
export class LostTime {
  readonly #model: ProgressModel;
  readonly #rate: number;
  #secondsLeft: number | undefined;
  #lost = 0;

  constructor(model: ProgressModel, rate: number) {
    this.#model = model;
    this.#rate = rate;
  }

  /** Call it once for each tick. */
  after(observation: readonly number[]): number {
    const { weights } = this.#model;
    const left = progressFeatures(this.#model, observation).reduce((sum, value, at) => sum + value * weights[at]!, 0);
    if (this.#secondsLeft !== undefined)
      this.#lost = Math.max(0, this.#lost + LEAST_PACE / this.#rate - (this.#secondsLeft - left));
    this.#secondsLeft = left;
    return this.#lost;
  }
}
