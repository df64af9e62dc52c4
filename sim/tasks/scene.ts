import type { Random } from "../../protocol/random.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import type { ArmFittings } from "../arm-model.ts";
import type { Skill } from "../operators/skill.ts";
import type { Stamp } from "../ros-messages.ts";
import type { World } from "../world.ts";

export type Sensor = { readonly type: string; read(world: World, at: Stamp): object };

/** A built-in task. */
export type Scene = ArmFittings & {
  readonly name: string;
  /** The task.yaml that goes with it. */
  readonly taskFile: string;
  /** Topics beyond the arm's own. */
  readonly sensors: Readonly<Record<string, Sensor>>;
  /** What scripted operators know about doing it. */
  readonly skill: Skill;
  /** Whether a command's `angular.z` turns the tool. */
  readonly turns?: boolean;
  /** What the arm does with a commanded velocity, if not all are possible. */
  constrain?(velocity: Vector3): Vector3;
  reset(world: World, random: Random): void;
  succeeded(world: World): boolean;
};
