import { clamp } from "../../protocol/numbers.ts";
import { type Skill, type State, VELOCITY_COMMANDS } from "../operators/skill.ts";

/** In metres, and metres a second. */
export const DETOUR = { goalRadius: 0.02, postRadius: 0.025, speed: 0.1 };
/** How far from the middle of the post it passes. */
const BERTH = 0.055;
/** This far to one side of the post, and this near it, the side is settled. */
const SETTLED = { aside: 0.025, before: 0.06 };
/** The distance at which it reaches full speed. */
const FULL_DEFLECTION = 0.02;

const fromPost = ([, , x = 0, y = 0]: State): [number, number] => [x, y];

function towards(x: number, y: number): number[] {
  const length = Math.max(FULL_DEFLECTION, Math.hypot(x, y));
  return [x / length, y / length];
}

export const detourSkill: Skill = {
  position: ["/goal_offset.vector.x", "/goal_offset.vector.y"],
  details: ["/post_offset.vector.x", "/post_offset.vector.y"],
  commands: VELOCITY_COMMANDS.slice(0, 2),
  speed: DETOUR.speed,
  sloppiness: { aimError: 0.005, heedless: 0.7 },

  steer(state, heedless = false) {
    const [x, y] = fromPost(state);
    if (y > -0.01) return towards(-state[0]!, -state[1]!);
    const isSettled = Math.abs(x) > SETTLED.aside && y > -SETTLED.before;
    const side = isSettled ? Math.sign(x) : heedless ? -1 : 1;
    // Close in front of the post it moves aside first.
    return towards(side * BERTH - x, -y * clamp((Math.hypot(x, y) - DETOUR.postRadius) / 0.02, 0, 1));
  },

  // It is the same on both sides, so that a takeover gives the taste away no more than a success does.
  distanceToGo: ([x = 0, y = 0]) => Math.max(0, Math.hypot(x, y) - DETOUR.goalRadius),

  after: (state, move) => state.map((value, at) => value + move[at % 2]!),

  isDamaged: () => false,

  taste(states) {
    const offsets = states.map(fromPost);
    const passing = offsets.findLast(([, y], at) => y >= 0 && (offsets[at - 1]?.[1] ?? 0) < 0);
    return Math.sign(passing?.[0] ?? 0);
  },
};
