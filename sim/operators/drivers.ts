import { clamp } from "../../protocol/numbers.ts";
import type { Random } from "../../protocol/random.ts";
import type { Axes, Skill, State } from "./skill.ts";

export const DRIVERS = ["expert", "sloppy"] as const;
export type DriverName = (typeof DRIVERS)[number];

export const OPERATORS = [...DRIVERS, "keyboard"] as const;
export type OperatorName = (typeof OPERATORS)[number];

export const REACTION_S = 0.2;

/** How a scripted operator moves the controls. */
export type Driver = {
  newEpisode(): void;
  axes(state: State): Axes;
};

/** The sloppy driver is timid, has a shaky hand, and aims at a spot beside the goal that changes with each episode. */
export const SLOPPY = { gain: 0.8, tremor: 0.35 };

export function createDriver(name: DriverName, skill: Skill, random: Random): Driver {
  if (name === "expert") return { newEpisode: () => undefined, axes: (state) => skill.steer(state) };
  const { sloppiness } = skill;
  let aimError = [0, 0];
  let heedless = false;
  return {
    newEpisode() {
      aimError = [sloppiness.aimError * random.normal(), sloppiness.aimError * random.normal()];
      heedless = sloppiness.heedless !== undefined && random.uniform() < sloppiness.heedless;
    },
    axes(state) {
      const intended = skill.steer(
        state.map((value, index) => value + (aimError[index] ?? 0)),
        heedless,
      );
      // The gripper is a button, which a tremor does not press.
      return intended.map((axis, index) =>
        skill.commands[index]?.includes(".linear.")
          ? clamp(SLOPPY.gain * axis + SLOPPY.tremor * random.normal(), -1, 1)
          : axis,
      );
    },
  };
}
