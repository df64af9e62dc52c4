import { layoutOf, POSE_SIZE, poseFieldsOf } from "../../protocol/pose-actions.ts";
import { type ActionEntry, isActionServer, type Task } from "../../protocol/task.ts";
import { needsStamp, writeFields } from "./commands.ts";
import { GripperGoals } from "./gripper-goals.ts";
import type { Link, RawMessage } from "./link.ts";
import { Rivals } from "./rivals.ts";
import { RosClock } from "./ros-clock.ts";

/** Sends a task's commands over a link. */
export class Publishers {
  readonly goals: GripperGoals;
  readonly #task: Task;
  readonly #link: Link;
  readonly #rivals: Rivals;
  readonly #clock: RosClock | undefined;
  /** Each entry, and the part of an action that is its own. */
  readonly #parts: readonly { readonly entry: ActionEntry; readonly from: number; readonly to: number }[];

  constructor(task: Task, link: Link, warn: (warning: string) => void) {
    this.#task = task;
    this.#link = link;
    this.goals = new GripperGoals(link, warn);
    this.#rivals = new Rivals(link, warn);
    this.#clock = task.action.some(needsStamp) ? new RosClock(link) : undefined;
    this.#parts = layoutOf(task).map(({ entry, from, to, pose }) =>
      pose === undefined
        ? { entry, from, to }
        : { entry: { ...entry, fields: poseFieldsOf(entry.type) }, from: pose, to: pose + POSE_SIZE },
    );
  }

  /**
   * What was sent; undefined if it was dropped. A topic with an undefined component is left alone. A hold sends no
   * goal: the gripper either has its last one, or would be moved by it.
   */
  send(action: readonly (number | undefined)[], { isHold = false } = {}): RawMessage[] | undefined {
    const { connection, ros, simulator } = this.#link;
    if (!connection?.isClear) return undefined;
    const parts = [...this.#parts];
    // A lock-step simulator advances on the arm's command, so the gripper's has to be there by then.
    if (simulator?.lockstep)
      parts.sort((a, b) => Number(b.entry.mode === "gripper") - Number(a.entry.mode === "gripper"));
    const timing = { tickSeconds: 1 / this.#task.rate, ros, clock: this.#clock?.now };
    const [goals, messages]: [RawMessage[], RawMessage[]] = [[], []];
    for (const { entry, from, to } of parts) {
      const values = action.slice(from, to);
      if (!values.every((value) => value !== undefined)) continue;
      const raw = { topic: entry.topic, type: entry.type, message: writeFields(entry, values, timing) };
      if (!isActionServer(entry)) messages.push(raw);
      else if (!isHold && this.goals.send(entry, values[0]!, raw.message)) goals.push(raw);
    }
    if (!connection.publish(messages)) return undefined;
    for (const { topic, message } of messages) this.#rivals.noteSent(topic, message);
    return [...goals, ...messages];
  }
}
