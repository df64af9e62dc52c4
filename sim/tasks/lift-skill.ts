import { clamp } from "../../protocol/numbers.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { type Skill, type State, VELOCITY_COMMANDS } from "../operators/skill.ts";
import { eachAxis, vectorAt } from "../vectors.ts";
import { HANDLE, LIFT_HEIGHT, TOP_SPEED } from "./lift-geometry.ts";

const FULL_DEFLECTION = 0.02;
/** A fork slides in this far below its handle, and waits this far outside its place until it is that low. */
const [BENEATH, OUTSIDE] = [0.012, 0.055];
/** A fork within this of its place, across the table, may lift. */
const IN_PLACE = 0.012;
/** An arm stops rising once its end is this much higher than the other. */
const MOST_LEAD = 0.012;
/** Where each arm's offset begins in the state, and the way along y that leads from its handle away from the tray. */
const ARMS = [
  { at: 0, outwards: -1 },
  { at: 3, outwards: 1 },
] as const;
const [TILT, HEIGHT] = [6, 7];

const towards = (error: number): number => clamp(-error / FULL_DEFLECTION, -1, 1);
const isBeneath = ([x, y, z]: Vector3): boolean => Math.hypot(x, y) < IN_PLACE && z < 0.004;

/** Each arm goes by its own offset and the tray's tilt alone. */
function steerArm(state: State, { at, outwards }: (typeof ARMS)[number]): number[] {
  const offset = vectorAt(state, at);
  const [x, y, z] = offset;
  if (isBeneath(offset)) {
    const lead = outwards * (state[TILT] ?? 0) * 2 * HANDLE.fromCentre;
    return [towards(x), towards(y), 0.7 * clamp(1 - lead / MOST_LEAD, -1, 1)];
  }
  const isLow = z < -BENEATH / 3;
  const isClear = outwards * y > OUTSIDE - 0.01;
  return [towards(x), towards(isLow ? y : y - outwards * OUTSIDE), isLow || isClear ? towards(z + BENEATH) : 0];
}

function armDistance(offset: Vector3): number {
  const [x, y, z] = offset;
  return Math.hypot(x, y) + (isBeneath(offset) ? Math.abs(z) : Math.abs(z + BENEATH) + BENEATH);
}

export const liftSkill: Skill = {
  position: ["/handle_offset.vector.x", "/handle_offset.vector.y", "/handle_offset.vector.z"],
  details: [
    ...["x", "y", "z"].map((axis) => `/partner/handle_offset.vector.${axis}`),
    "/tray_tilt.data",
    "/tray_height.data",
  ],
  commands: [...VELOCITY_COMMANDS, ...VELOCITY_COMMANDS.map((name) => `/partner${name}`)],
  speed: TOP_SPEED,
  sloppiness: { aimError: 0.008 },

  steer: (state) => ARMS.flatMap((arm) => steerArm(state, arm)),

  distanceToGo: (state) =>
    Math.max(...ARMS.map(({ at }) => armDistance(vectorAt(state, at)))) +
    Math.max(0, LIFT_HEIGHT - (state[HEIGHT] ?? 0)),

  after(state, move, _grip, partnerMove = [0, 0, 0]) {
    const arms = [move, partnerMove].map((own, arm) => {
      const before = vectorAt(state, ARMS[arm]!.at);
      const [x, y, z] = eachAxis((axis) => before[axis] + own[axis]);
      const rise = isBeneath(before) ? Math.max(0, z) : 0;
      return { offset: [x, y, z - rise], rise };
    });
    const [first, second] = arms.map(({ rise }) => rise) as [number, number];
    const tilt = (state[TILT] ?? 0) + (second - first) / (2 * HANDLE.fromCentre);
    return [...arms.flatMap(({ offset }) => offset), tilt, (state[HEIGHT] ?? 0) + (first + second) / 2];
  },

  isDamaged: () => false,
};
