import { InputError } from "../../../protocol/errors.ts";
import { poseFieldsOf, poseFrom, twistBetween } from "../../../protocol/pose-actions.ts";
import {
  type ActionComponent,
  type ActionEntry,
  entryComponents,
  isActionServer,
  measuredSources,
  movesPose,
  shortType,
  type Task,
} from "../../../protocol/task.ts";
import { namesIn, readFields } from "../../robot/fields.ts";
import { Sensor } from "../../robot/sensor.ts";

/** Base controllers stop by themselves after half a second to a second without a command. */
const VELOCITY_LASTS_MS = 1000;

/** The topic that a bag has an entry's commands on. */
export const commandTopic = (entry: ActionEntry): string =>
  isActionServer(entry) ? `${entry.topic}/goal` : entry.topic;

/** From the messages of one command topic back to the action that is in force at each tick. */
export class CommandTrack {
  readonly topic: string;
  /** Where the robot is, for each value. It stands in for a position until the first one has been commanded. */
  readonly measured: readonly (Sensor | undefined)[];
  readonly #entry: ActionEntry;
  readonly #components: readonly ActionComponent[];
  readonly #rate: number;
  readonly #latest: (number | undefined)[] = [];
  readonly #receivedAtMs: number[] = [];
  #sums: number[] = [];
  #targetsBefore: (number | undefined)[] = [];

  constructor(task: Task, entry: ActionEntry) {
    this.topic = commandTopic(entry);
    this.measured = measuredSources(task, entry).map((source) => source && new Sensor(source, task.rate));
    this.#entry = entry;
    this.#components = entryComponents(entry);
    this.#rate = task.rate;
  }

  receive(message: unknown, atMs: number): void {
    this.#valuesIn(message).forEach((value, index) => {
      if (value === undefined) return;
      this.#latest[index] = value;
      this.#receivedAtMs[index] = atMs;
      this.#sums[index] = (this.#sums[index] ?? 0) + value;
    });
  }

  /** Call it once a tick. A value is NaN while nothing says what it is. */
  take(nowMs: number): number[] {
    const twist = movesPose(this.#entry) && this.#twist();
    const action = this.#components.map(({ mode }, index) => {
      if (twist) return (twist[index] ?? 0) * (mode === "delta" ? 1 : this.#rate);
      const latest = this.#latest[index];
      if (mode === "position" || mode === "gripper") return latest ?? this.measured[index]?.values[0] ?? NaN;
      if (this.#entry.target) {
        const moved = latest === undefined ? 0 : latest - (this.#targetsBefore[index] ?? latest);
        return mode === "delta" ? moved : moved * this.#rate;
      }
      if (mode === "delta") return this.#sums[index] ?? 0;
      const lastsMs = Math.max(VELOCITY_LASTS_MS, 2000 / this.#rate);
      return latest !== undefined && nowMs - this.#receivedAtMs[index]! <= lastsMs ? latest : 0;
    });
    [this.#sums, this.#targetsBefore] = [[], [...this.#latest]];
    return action;
  }

  /** Since the last tick. Empty until there are two poses. */
  #twist(): number[] {
    const [before, latest] = [poseFrom(this.#targetsBefore), poseFrom(this.#latest)];
    return before && latest ? twistBetween(this.#entry, before, latest) : [];
  }

  #valuesIn(message: unknown): (number | undefined)[] {
    const entry = this.#entry;
    const { goal, points } = message as { goal?: unknown; points?: object[] };
    if (isActionServer(entry)) return readFields(entry, goal);
    if (movesPose(entry)) return readFields({ ...entry, fields: poseFieldsOf(entry.type) }, message);
    if (entry.fields) return readFields(entry, message);
    const isTrajectory = shortType(entry.type) === "trajectory_msgs/JointTrajectory";
    // A trajectory with no points stops the controller where it is.
    if (isTrajectory && !points?.[0]) return [];
    // An array without names has its values in the task's order.
    const body = { ...(isTrajectory ? points![0] : (message as object)), name: namesIn(message) ?? entry.names };
    const values = readFields(entry, body);
    if (!namesIn(message) && values.includes(undefined))
      throw new InputError(`Messages on ${entry.topic} have fewer values than the task names.`);
    return values;
  }
}
