/** When an operator that knows a task only by what it would do itself steps in on a policy. */
import { TAP_LEVEL } from "../../protocol/key-ramp.ts";
import type { Random } from "../../protocol/random.ts";
import type { Controls } from "./hands.ts";
import type { Axes } from "./skill.ts";

/** One of the policy's ticks: the deflections that the operator would have made, and those that the policy's action amounts to. */
export type Comparison = { readonly pushes: Axes; readonly made: Axes; readonly isGripWrong: boolean };

/** Shares of the faults, of the takeovers, and of the policy's seconds. */
export type Lapses = Readonly<Record<"missed" | "needless" | "stillPerSecond", number>>;
export type Doing = "watching" | "driving" | "holding";

/** Over this long, the policy must make this share of a tap's speed in the wanted direction, if anything is wanted. */
const FAULT = { seconds: 0.6, share: 0.25, leastPush: 0.1 };
const TAKEOVER_S = [1, 3] as const;
const STILL_S = [0.5, 1.5] as const;
const NEEDLESS_AFTER_S = [0.5, 3] as const;

export function isFault({ components }: Controls, stretch: readonly Comparison[]): boolean {
  if (stretch.every(({ isGripWrong }) => isGripWrong)) return true;
  const moving = [...components.keys()].filter((at) => components[at]!.mode !== "gripper");
  let [progress, expected] = [0, 0];
  for (const { pushes, made } of stretch) {
    const size = Math.hypot(...moving.map((at) => pushes[at]!));
    if (size < FAULT.leastPush) continue;
    progress += moving.reduce((sum, at) => sum + (made[at]! * pushes[at]!) / size, 0);
    expected += Math.min(size, TAP_LEVEL);
  }
  return expected >= FAULT.leastPush * stretch.length && progress < FAULT.share * expected;
}

export class Attention {
  readonly counts = { faults: 0, missed: 0, takeovers: 0, needless: 0, holds: 0 };
  readonly #controls: Controls;
  readonly #lapses: Lapses;
  readonly #random: Random;
  #stretch: Comparison[] = [];
  #doing: Doing = "watching";
  /** Until it judges again. */
  #ticksLeft = 0;
  /** For each needless takeover that is to come, the faultless ticks until then. */
  readonly #needless: number[] = [];

  constructor(controls: Controls, lapses: Lapses, random: Random) {
    this.#controls = controls;
    this.#lapses = lapses;
    this.#random = random;
  }

  newEpisode(): void {
    this.#begin("watching", 0);
  }

  /** What it does at this tick. `seen` is undefined if the policy was not driving at the tick that it now sees. */
  attend(seen: Comparison | undefined): Doing {
    if (this.#ticksLeft-- > 0) return this.#doing;
    if (!seen) return this.#begin("watching", 0);
    const { rate } = this.#controls;
    const { missed, needless, stillPerSecond } = this.#lapses;
    const length = Math.max(1, Math.round(FAULT.seconds * rate));
    this.#stretch = [...this.#stretch, seen].slice(-length);
    if (this.#stretch.length === length && isFault(this.#controls, this.#stretch)) {
      this.counts.faults++;
      if (this.#random.uniform() < missed) {
        this.counts.missed++;
        return this.#begin("watching", this.#ticksOf(TAKEOVER_S));
      }
      if (this.#random.uniform() < needless / (1 - needless)) this.#needless.push(this.#ticksOf(NEEDLESS_AFTER_S));
      return this.#takeOver();
    }
    if (this.#needless.length > 0 && this.#needless[0]!-- <= 0) {
      this.#needless.shift();
      this.counts.needless++;
      return this.#takeOver();
    }
    if (this.#random.uniform() >= stillPerSecond / rate) return "watching";
    this.counts.holds++;
    return this.#begin("holding", this.#ticksOf(STILL_S));
  }

  #takeOver(): Doing {
    this.counts.takeovers++;
    return this.#begin("driving", this.#ticksOf(TAKEOVER_S));
  }

  #begin(doing: Doing, ticks: number): Doing {
    [this.#doing, this.#ticksLeft, this.#stretch] = [doing, ticks - 1, []];
    return doing;
  }

  #ticksOf([least, most]: readonly [number, number]): number {
    return Math.max(1, Math.round(this.#random.uniform(least, most) * this.#controls.rate));
  }
}
