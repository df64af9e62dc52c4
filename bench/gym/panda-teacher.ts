import type { Random } from "../../protocol/random.ts";
import { createDriver, REACTION_S } from "../../sim/operators/drivers.ts";
import { createJudge, type Sight } from "../../sim/operators/judges.ts";
import type { Skill } from "../../sim/operators/skill.ts";
import type { Actor } from "./contender.ts";
import type { Choose } from "./environment.ts";
import { CUBE, GRIP, steer, TOOL } from "./panda-operator.ts";

const RATE = 10;
/** Metres by which the cube must rise, and the height of its centre on the table. */
const [LIFT, RESTING] = [0.1, 0.02];

/** Its states are whole observations. */
const skill: Skill = {
  ...{ position: ["", "", ""], details: [], commands: [], sloppiness: { aimError: 0 } },
  // Half of what a full axis asks for: the arm takes three ticks to follow.
  speed: 0.125,
  steer,
  distanceToGo(seen) {
    const away = Math.hypot(...[0, 1, 2].map((axis) => seen[CUBE + axis]! - seen[TOOL + axis]!));
    return seen[GRIP]! > 128 && away < 0.04 ? LIFT + RESTING - seen[CUBE + 2]! : away + LIFT + 0.02;
  },
  after: (seen) => seen,
  isDamaged: () => false,
};

/** The gripper's range is 0 to 2. */
export const pandaAction = (seen: readonly number[]): number[] =>
  steer(seen).map((axis, at) => (at === 3 ? 2 * axis : axis));

/**
 * The scripted operator that every contender gets. It steps in when progress stalls, by the rule of the built-in tasks
 * and one reaction time late, so a policy that explores is left to do so. Without a policy it drives throughout.
 */
export function pandaTeacher(random: Random, policy?: Actor): Choose {
  const judge = createJudge("progress", { skill, driver: createDriver("expert", skill, random), random, rate: RATE });
  let [left, stretch] = [0, [] as Sight[]];
  return async (seen, earlier) => {
    if (earlier.length === 0) [left, stretch] = [0, []];
    const noticed = earlier.at(-Math.round(REACTION_S * RATE));
    if (left === 0 && noticed?.driver === "policy" && earlier.at(-1)?.driver === "policy") {
      stretch.push({ state: noticed.observation, axes: noticed.action, byPolicy: true });
      left = Math.round(judge(stretch) * RATE);
    }
    if (policy && left === 0) return { action: await policy(seen, true), driver: "policy" };
    [left, stretch] = [Math.max(0, left - 1), []];
    return { action: pandaAction(earlier.at(-1)?.observation ?? seen), driver: "human" };
  };
}
