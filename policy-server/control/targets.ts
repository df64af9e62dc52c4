import { clamp } from "../../protocol/numbers.ts";
import { layoutOf, POSE_SIZE, poseFrom } from "../../protocol/pose-actions.ts";
import { entryComponents, movesPose, perComponent, type Task } from "../../protocol/task.ts";
import { LEASH_TICKS, PoseTarget } from "./pose-target.ts";

/** A value for each action component. Undefined means "send nothing": a gripper that has never been told anything. */
export type Command = readonly (number | undefined)[];

type Integrator = { readonly min: number; readonly max: number; readonly seconds: number; readonly leash: number };

/** Adds velocities and deltas up into the absolute targets that some robots want, as an action's `target` asks. */
export class Targets {
  readonly #integrators: readonly (Integrator | undefined)[];
  readonly #targets: (number | undefined)[] = [];
  readonly #poses: readonly { target: PoseTarget; from: number; to: number; pose: number }[];

  constructor(task: Task) {
    const { action, rate, workspace: box } = task;
    this.#poses = layoutOf(task).flatMap(({ entry, from, to, pose }) =>
      pose === undefined ? [] : { target: new PoseTarget(task, entry, from), from, to, pose },
    );
    const integrators = action.flatMap((entry) =>
      entryComponents(entry).map(({ mode, min, max }, index) => {
        if (!entry.target || mode === "gripper" || movesPose(entry)) return undefined;
        const seconds = mode === "velocity" ? 1 / rate : 1;
        const range = { min: perComponent(entry.target.min, index)!, max: perComponent(entry.target.max, index)! };
        return { ...range, seconds, leash: LEASH_TICKS * seconds * Math.max(-min, max) };
      }),
    );
    box?.min.forEach((low, coordinate) => {
      const boxed = integrators[box.axes?.[coordinate] ?? coordinate];
      if (boxed) [boxed.min, boxed.max] = [Math.max(boxed.min, low), Math.min(boxed.max, box.max[coordinate]!)];
    });
    this.#integrators = integrators;
  }

  /** Puts each target where the robot is measured, or else leaves it. */
  latch(command: Command, measured: Command): Command {
    for (const { target, pose } of this.#poses) target.latch(poseFrom(measured.slice(pose, pose + POSE_SIZE)));
    return this.#withPoses(
      command.map((value, index) =>
        this.#integrators[index] ? (this.#targets[index] = measured[index] ?? this.#targets[index]) : value,
      ),
    );
  }

  forget(): void {
    this.#targets.length = 0;
    for (const { target } of this.#poses) target.pose = undefined;
  }

  /** The bounds only ever slow or stop a move. */
  advance(command: Command, measured: Command): Command {
    for (const { target, from, to, pose } of this.#poses)
      target.advance(command.slice(from, to), poseFrom(measured.slice(pose, pose + POSE_SIZE)));
    const values = command.map((value, index) => {
      const [integrator, before] = [this.#integrators[index], this.#targets[index]];
      if (!integrator) return value;
      if (before === undefined) return undefined;
      const { min, max, seconds, leash } = integrator;
      const here = measured[index] ?? before;
      const [low, high] = [Math.max(min, here - leash), Math.min(max, here + leash)];
      return (this.#targets[index] = clamp(
        before + (value ?? 0) * seconds,
        Math.min(low, before),
        Math.max(high, before),
      ));
    });
    return this.#withPoses(values);
  }

  #withPoses(values: Command): Command {
    const unknown = new Array<undefined>(POSE_SIZE).fill(undefined);
    return values.concat(
      ...this.#poses.map(({ target: { pose } }) => (pose ? [...pose.position, ...pose.orientation] : unknown)),
    );
  }
}
