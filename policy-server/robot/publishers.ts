import { type ActionEntry, entryComponents, isActionServer, type Task } from "../../protocol/task.ts";
import { outletOf, writeFields } from "./commands.ts";
import type { Link, RawMessage } from "./link.ts";

/** Of the gripper's range. A new goal restarts its motion, so one is sent only for a real change. */
const LEAST_GOAL_CHANGE = 0.02;
const GRIPPER_ACTION = "control_msgs/action/GripperCommand";

/** Sends a task's commands over a link. */
export class Publishers {
  readonly #task: Task;
  readonly #link: Link;
  readonly #lastGoals = new Map<ActionEntry, number>();

  constructor(task: Task, link: Link) {
    this.#task = task;
    this.#link = link;
    link.on("lost", () => this.forgetGoals());
  }

  /** What was sent; undefined if it was dropped. A topic with an undefined component is left alone. */
  send(action: readonly (number | undefined)[]): RawMessage[] | undefined {
    const { connection, ros, simulator } = this.#link;
    if (!connection?.isClear) return undefined;
    const remaining = [...action];
    const parts = this.#task.action.map((entry) => ({
      entry,
      values: remaining.splice(0, entryComponents(entry).length),
    }));
    // A lock-step simulator advances on the arm's command, so the gripper's has to be there by then.
    if (simulator?.lockstep)
      parts.sort((a, b) => Number(b.entry.mode === "gripper") - Number(a.entry.mode === "gripper"));
    const [goals, messages]: [RawMessage[], RawMessage[]] = [[], []];
    for (const { entry, values } of parts) {
      if (!values.every((value) => value !== undefined)) continue;
      const message = writeFields(entry, values, 1 / this.#task.rate, ros);
      if (isActionServer(entry)) goals.push(...this.#sendGoal(entry, values[0]!, message));
      else messages.push({ topic: entry.topic, type: entry.type, message });
    }
    return connection.publish(messages) ? [...goals, ...messages] : undefined;
  }

  /** A reset may have moved the gripper. */
  forgetGoals(): void {
    this.#lastGoals.clear();
  }

  #sendGoal(entry: ActionEntry, value: number, goal: object): RawMessage[] {
    const { min, max } = entryComponents(entry)[0]!;
    if (Math.abs(value - (this.#lastGoals.get(entry) ?? Infinity)) < LEAST_GOAL_CHANGE * (max - min)) return [];
    const outlet = outletOf(entry, this.#link.ros);
    if (outlet) this.#link.connection?.publish([{ topic: outlet.topic, message: { goal } }]);
    // One that is dropped still differs from the last, so the next tick offers it again.
    else if (!this.#link.goals?.sendGoal(entry.topic, GRIPPER_ACTION, goal)) return [];
    this.#lastGoals.set(entry, value);
    return [{ topic: entry.topic, type: entry.type, message: goal }];
  }
}
