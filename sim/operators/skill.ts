import type { Vector3 } from "../../protocol/scene.ts";

/** What a scripted operator knows about a task. It works from the observation alone, as a person works from the screen. */
export type Skill = {
  /** The observation components that give the tool's position relative to its goal. */
  readonly position: readonly [string, string, string];
  /** Metres a second at full deflection. */
  readonly speed: number;
  /** The right axes, each in [-1, 1], at a position. */
  steer(position: Vector3): Vector3;
  /** Metres of travel still needed. */
  distanceToGo(position: Vector3): number;
  /** Where the tool gets to from `position` by trying to move by `move`. */
  after(position: Vector3, move: Vector3): Vector3;
};
