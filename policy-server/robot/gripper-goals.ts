import { type ActionEntry, entryComponents } from "../../protocol/task.ts";
import { actionTypeOf } from "./action-types.ts";
import { outletOf } from "./commands.ts";
import type { Link } from "./link.ts";

/** Of the gripper's range. A new goal restarts its motion, so one is sent only for a real change. */
const LEAST_CHANGE = 0.02;
/** A bridge that takes goals one at a time would queue the next behind this one. */
const PATIENCE_MS = 3000;

/** Sends the goals of the task's gripper actions. */
export class GripperGoals {
  readonly #link: Link;
  readonly #warn: (warning: string) => void;
  readonly #last = new Map<ActionEntry, number>();
  /** Runs while a ROS 2 goal has no result. */
  #waiting: NodeJS.Timeout | undefined;
  readonly #answered = new Set<ActionEntry>();

  constructor(link: Link, warn: (warning: string) => void) {
    this.#link = link;
    this.#warn = warn;
    link.on("lost", () => {
      this.forget();
      this.#stopWaiting();
    });
  }

  /** Whether it was sent. One that is dropped still differs from the last, so the next tick offers it again. */
  send(entry: ActionEntry, value: number, goal: object): boolean {
    const { min, max } = entryComponents(entry)[0]!;
    if (Math.abs(value - (this.#last.get(entry) ?? Infinity)) < LEAST_CHANGE * (max - min)) return false;
    const outlet = outletOf(entry, this.#link.ros);
    if (outlet) this.#link.connection?.publish([{ topic: outlet.topic, message: { goal } }]);
    else if (!this.#sendToServer(entry, goal)) return false;
    this.#last.set(entry, value);
    return true;
  }

  /** A reset may have moved the gripper. */
  forget(): void {
    this.#last.clear();
  }

  #sendToServer(entry: ActionEntry, goal: object): boolean {
    const { goals } = this.#link;
    if (!goals?.isClear || this.#waiting) return false;
    const waiting = (this.#waiting = setTimeout(() => {
      this.#waiting = undefined;
      // A slow gripper looks the same, so this is no reason to hold.
      if (!this.#answered.has(entry)) this.#warn(unanswered(entry));
    }, PATIENCE_MS).unref());
    goals.sendGoal(entry.topic, actionTypeOf(entry), goal, (rejection) => {
      this.#answered.add(entry);
      if (this.#waiting === waiting) this.#stopWaiting();
      if (rejection === undefined) return;
      this.#last.delete(entry);
      this.#link.emit(
        "refused",
        `The gripper action ${entry.topic} did not take its goal: ${rejection.replace(/\.$/, "")}.`,
      );
    });
    return true;
  }

  #stopWaiting(): void {
    clearTimeout(this.#waiting);
    this.#waiting = undefined;
  }
}

function unanswered(entry: ActionEntry): string {
  return `The gripper action ${entry.topic} has not answered its goal, which may have been rejected or lost. Check that its controller is active, and that \`ros2 action list -t\` gives it the type ${actionTypeOf(entry)}.`;
}
