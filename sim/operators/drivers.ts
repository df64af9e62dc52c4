import { clamp } from "../../protocol/numbers.ts";
import type { Random } from "../../protocol/random.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { eachAxis, ZERO } from "../vectors.ts";
import type { Skill } from "./skill.ts";

export const DRIVERS = ["expert", "sloppy"] as const;
export type DriverName = (typeof DRIVERS)[number];

/** How a scripted operator moves the controls. */
export type Driver = {
  newEpisode(): void;
  axes(position: Vector3): Vector3;
};

/** The sloppy driver is timid, has a shaky hand, and aims at a spot beside the goal that changes with each episode. */
const SLOPPY = { gain: 0.8, tremor: 0.35, aimError: 0.004 };

export function createDriver(name: DriverName, skill: Skill, random: Random): Driver {
  if (name === "expert") return { newEpisode: () => undefined, axes: (position) => skill.steer(position) };
  let aimError = ZERO;
  return {
    newEpisode() {
      aimError = [SLOPPY.aimError * random.normal(), SLOPPY.aimError * random.normal(), 0];
    },
    axes(position) {
      const intended = skill.steer(eachAxis((axis) => position[axis] + aimError[axis]));
      return eachAxis((axis) => clamp(SLOPPY.gain * intended[axis] + SLOPPY.tremor * random.normal(), -1, 1));
    },
  };
}
