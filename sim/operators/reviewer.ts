import { type Episode, seenBy } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Comparison, Label, Mark } from "../../protocol/feedback.ts";
import { Random } from "../../protocol/random.ts";
import { type Footage, footageOf, type ScriptedReviewer } from "../../protocol/scripted.ts";
import { actionComponents, fromUnit, type Task } from "../../protocol/task.ts";
import { createDriver, type Driver, type DriverName } from "./drivers.ts";
import { type Skill, type State, stateReader } from "./skill.ts";
import { Slips } from "./slips.ts";

/** A success is brisk if it takes at most this many times as long as its path would at full speed. */
const BRISK = 2;
/** Too close to call: a share of one tick's travel in where two clips end, and a share of the time that two successes take. */
const CLOSE = { travel: 0.25, time: 0.1 };

export type ReviewerOptions = {
  readonly task: Task;
  readonly skill: Skill;
  /** Whose actions its labels are. */
  readonly driver: DriverName;
  /** The chance that an answer is wrong. */
  readonly errorRate: number;
  readonly seed: string;
};

/** What a clip leaves behind in the mind of someone who has watched it. */
type Impression = {
  /** Something was damaged, or the episode ended in failure or an emergency stop. */
  readonly harmed: boolean;
  /** As the skill's. */
  readonly taste: number;
  readonly succeeded: boolean;
  readonly ticks: number;
  /** Ticks at full speed that were still needed when it began, and when it ended. */
  readonly neededAtStart: number;
  readonly neededAtEnd: number;
};

/** Positive if `a` is the better, and zero if it is too close to call. Harm outweighs taste, and taste success. */
function lead(a: Impression, b: Impression): number {
  if (a.harmed !== b.harmed) return a.harmed ? -1 : 1;
  if (a.taste * b.taste < 0) return a.taste;
  if (a.succeeded !== b.succeeded) return a.succeeded ? 1 : -1;
  const gap = shortfall(b) - shortfall(a);
  return Math.abs(gap) > (a.succeeded ? CLOSE.time * Math.min(a.ticks, b.ticks) : CLOSE.travel) ? gap : 0;
}

const shortfall = ({ succeeded, ticks, neededAtEnd }: Impression): number => (succeeded ? ticks : neededAtEnd);

/** A scripted operator at the Review and Compare screens. It sees the observations and how an episode ended. */
export class Reviewer implements ScriptedReviewer {
  readonly name: string;
  readonly #options: ReviewerOptions;
  readonly #stateOf: (observation: readonly number[]) => State;
  readonly #driver: Driver;
  readonly #slips: Slips;

  constructor(options: ReviewerOptions) {
    const { task, skill, driver, errorRate, seed } = options;
    this.name = driver;
    this.#options = options;
    this.#stateOf = stateReader(task, skill);
    this.#driver = createDriver(driver, skill, new Random(seed, "reviewer"));
    this.#slips = new Slips(errorRate, seed);
  }

  mark(episode: Episode): Mark | null {
    const { harmed, taste, succeeded, ticks, neededAtStart } = this.#watch(footageOf(episode));
    const isBad = harmed || taste < 0 || episode.end.reason === "timeout";
    if (!isBad && !(succeeded && ticks <= BRISK * neededAtStart)) return null;
    return isBad === this.#slips.occurs() ? "good" : "bad";
  }

  /** A wrong label points the opposite way on every axis. */
  label({ header, steps }: Episode, { start, end } = { start: 0, end: steps.length }): Label {
    if (!(start >= 0 && start < end && end <= steps.length))
      throw new InputError(`Steps ${start} to ${end} cannot be labelled. Choose within 0 to ${steps.length}.`);
    const components = actionComponents(this.#options.task);
    const sign = this.#slips.occurs() ? -1 : 1;
    this.#driver.newEpisode();
    const actions = steps.slice(start, end).map((step) => {
      const axes = this.#driver.axes(this.#stateOf(seenBy(step)));
      return components.map((component, index) => fromUnit(sign * (axes[index] ?? 0), component));
    });
    return { kind: "label", episode: header.id, start, actions };
  }

  /** A wrong answer is the other side; for a tie, either side. */
  compare(left: Footage, right: Footage): Comparison["choice"] {
    if (left.observations.length === 0 || right.observations.length === 0) return "skip";
    let answer = lead(this.#watch(left), this.#watch(right));
    if (this.#slips.occurs()) answer = -answer || this.#slips.uniform(-1, 1);
    return answer === 0 ? "tie" : answer > 0 ? "left" : "right";
  }

  /** A wrong ranking has two of its groups swapped. */
  rank(episodes: readonly Episode[]): string[][] {
    const seen = episodes
      .map((episode) => ({ id: episode.header.id, ...this.#watch(footageOf(episode)) }))
      .sort(
        (a, b) =>
          +a.harmed - +b.harmed || +b.succeeded - +a.succeeded || b.taste - a.taste || shortfall(a) - shortfall(b),
      );
    const groups: string[][] = [];
    let best: Impression | undefined;
    for (const impression of seen) {
      // Against the best of the group, so that a chain of near ties does not become one.
      if (best && lead(best, impression) === 0) groups.at(-1)!.push(impression.id);
      else {
        groups.push([impression.id]);
        best = impression;
      }
    }
    if (groups.length > 1 && this.#slips.occurs()) {
      const one = this.#slips.integer(0, groups.length - 1);
      const other = (one + this.#slips.integer(1, groups.length - 1)) % groups.length;
      [groups[one], groups[other]] = [groups[other]!, groups[one]!];
    }
    return groups;
  }

  #watch({ observations, outcome }: Footage): Impression {
    const { skill, task } = this.#options;
    const states = observations.map(this.#stateOf);
    const needed = (state: State | undefined): number =>
      state ? (skill.distanceToGo(state) * task.rate) / skill.speed : Number.MAX_VALUE;
    return {
      harmed: outcome === "failure" || outcome === "estop" || states.some((state) => skill.isDamaged(state)),
      taste: skill.taste?.(states) ?? 0,
      succeeded: outcome === "success",
      ticks: states.length - 1,
      neededAtStart: needed(states[0]),
      neededAtEnd: needed(states.at(-1)),
    };
  }
}
