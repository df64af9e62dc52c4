import type { Random } from "../../protocol/random.ts";
import type { Driver } from "./drivers.ts";
import { afterTick, type Axes, type Skill, type State } from "./skill.ts";

export const JUDGES = ["progress", "value", "random-30", "random-50", "random-85"] as const;
export type JudgeName = (typeof JUDGES)[number];

/** One tick as an operator saw it. `axes` is the executed action as a share of full speed. */
export type Sight = { readonly state: State; readonly axes: Axes; readonly byPolicy: boolean };

/** Given the policy's unbroken stretch so far, the seconds for which to take over; 0 to let it go on. */
export type Judge = (stretch: readonly Sight[]) => number;

export type JudgeContext = {
  readonly skill: Skill;
  readonly driver: Driver;
  readonly random: Random;
  readonly rate: number;
};

/** Progress over this long must average this share of full speed. */
const STALL = { seconds: 0.2, share: 0.25 };

/** Steps in when progress stalls or reverses. */
function progressJudge({ skill, random, rate }: JudgeContext): Judge {
  const window = Math.max(1, Math.round(STALL.seconds * rate));
  return (stretch) => {
    const [before, now] = [stretch.at(-1 - window), stretch.at(-1)];
    if (!before || !now) return 0;
    const progress = skill.distanceToGo(before.state) - skill.distanceToGo(now.state);
    return progress < (STALL.share * skill.speed * window) / rate ? random.integer(4, 7) / 10 : 0;
  };
}

/** RLIF's value-based intervener (Luo et al. 2024, arXiv:2311.12996, Eq. 5.1):
 *   take over with probability β if Q_ref(s, π_exp(s)) > Q_ref(s, π(s)) + δ, else with probability 1 − β.
 * Departure: Q_ref is not learned. It is minus the ticks of travel left after the action. */
function valueJudge({ skill, driver, random, rate }: JudgeContext): Judge {
  const [beta, delta] = [0.95, 0.25];
  const stride = skill.speed / rate;
  const qRef = (state: State, axes: Axes): number => -skill.distanceToGo(afterTick(skill, state, axes, rate)) / stride;
  return (stretch) => {
    const now = stretch.at(-1);
    if (!now) return 0;
    const isWorse = qRef(now.state, driver.axes(now.state)) > qRef(now.state, now.axes) + delta;
    return random.uniform() < (isWorse ? beta : 1 - beta) ? 0.4 : 0;
  };
}

/** RLIF's random intervener (App. A.4): a uniform gap, then a uniform number of ticks. */
function randomJudge({ random, rate }: JudgeContext, longestGap: number, shortest: number, longest: number): Judge {
  let gap = 0;
  return (stretch) => {
    if (stretch.length === 1) gap = random.integer(1, longestGap);
    return stretch.length >= gap ? random.integer(shortest, longest) / rate : 0;
  };
}

export function createJudge(name: JudgeName, context: JudgeContext): Judge {
  switch (name) {
    case "progress":
      return progressJudge(context);
    case "value":
      return valueJudge(context);
    case "random-30":
      return randomJudge(context, 10, 1, 5);
    case "random-50":
      return randomJudge(context, 5, 3, 7);
    case "random-85":
      return randomJudge(context, 2, 12, 16);
  }
}
