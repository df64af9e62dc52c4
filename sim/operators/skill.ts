import { InputError } from "../../protocol/errors.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { type ActionComponent, actionComponents, seenNames, type Task } from "../../protocol/task.ts";

/** The values of a skill's `position`, then those of its `details`. A built-in task's observation begins with them. */
export type State = readonly number[];

/** One for each action component, in [-1, 1]: x, y and z as a share of full speed, then the turn, the gripper or the second arm if there is one. */
export type Axes = readonly number[];

/** What a scripted operator knows about a task. It works from the observation alone, as a person works from the screen. */
export type Skill = {
  /** The observation components that give the tool's position relative to what it is heading for. */
  readonly position: readonly string[];
  /** The other components that it looks at. */
  readonly details: readonly string[];
  /** The action components that its axes stand for. */
  readonly commands: readonly string[];
  /** Metres a second at full deflection. */
  readonly speed: number;
  /** Radians a second at full deflection, if the tool turns. */
  readonly turnSpeed?: number;
  /** How the sloppy driver errs: the spread of its aim in metres, and the share of episodes in which it is heedless. */
  readonly sloppiness: { readonly aimError: number; readonly heedless?: number };
  /** The right axes; if `heedless`, those of the short way, whatever stands in it. */
  steer(state: State, heedless?: boolean): Axes;
  /** Metres of travel still needed. */
  distanceToGo(state: State): number;
  /** What comes of trying to move the tool by `move`, and by `turn`, with the gripper's axis at `grip`, or a second arm's by `partnerMove`. */
  after(state: State, move: Vector3, grip?: number, partnerMove?: Vector3, turn?: number): State;
  /** Whether something has been harmed that the task itself does not guard. */
  isDamaged(state: State): boolean;
  /** 1 if these states show the manner that the operator likes, -1 if they show another, and 0 if they do not tell. */
  taste?(states: readonly State[]): number;
};

export const VELOCITY_COMMANDS = ["/cmd_vel.linear.x", "/cmd_vel.linear.y", "/cmd_vel.linear.z"];

/** Picks a skill's state out of the observations of `task`, which may have been edited. */
export function stateReader(task: Task, skill: Skill): (observation: readonly number[]) => State {
  const [observed, needed] = [seenNames(task), [...skill.position, ...skill.details]];
  const indices = needed.map((name) => observed.indexOf(name));
  const commanded = actionComponents(task).map(({ name }) => name);
  if (indices.includes(-1) || commanded.join() !== skill.commands.join()) {
    throw new InputError(
      `A scripted operator needs a task that observes ${needed.join(", ")} and commands ${skill.commands.join(", ")}.`,
    );
  }
  return (observation) => indices.map((index) => observation[index] ?? 0);
}

/** What comes of holding `axes` for one tick. */
export function afterTick(skill: Skill, state: State, axes: Axes, rate: number): State {
  const travel = (axis: number): number => ((axes[axis] ?? 0) * skill.speed) / rate;
  const move: Vector3 = [travel(0), travel(1), travel(2)];
  return skill.turnSpeed
    ? skill.after(state, move, axes[4], undefined, ((axes[3] ?? 0) * skill.turnSpeed) / rate)
    : skill.after(state, move, axes[3], [travel(3), travel(4), travel(5)]);
}

/** The command that full deflection of a moving axis stands for. */
export function fullSpeedOf({ speed, turnSpeed = speed }: Skill, { name }: ActionComponent): number {
  return name.includes(".angular.") ? turnSpeed : speed;
}
