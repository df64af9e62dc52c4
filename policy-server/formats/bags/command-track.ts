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
import { isAngleName } from "../value-names.ts";
import { type Message, secondsOf } from "./recording.ts";
import { valuesAt, type Waypoint } from "./trajectory.ts";

/** Base controllers stop by themselves after half a second to a second without a command. */
const VELOCITY_LASTS_MS = 1000;
/** A trajectory whose header lies further ahead is stamped by another clock than the recorder's. */
const LONGEST_DELAY_S = 60;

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
  #trajectory: Waypoint[] | undefined;
  #sums: number[] = [];
  #targetsBefore: (number | undefined)[] = [];

  constructor(task: Task, entry: ActionEntry) {
    this.topic = commandTopic(entry);
    this.measured = measuredSources(task, entry).map((source) => source && new Sensor(source, task.rate));
    this.#entry = entry;
    this.#components = entryComponents(entry);
    this.#rate = task.rate;
  }

  receive(message: unknown, { atMs, stampS }: Pick<Message, "atMs" | "stampS">): void {
    // A new trajectory, or an empty one, takes over from where the last has got to.
    this.#follow(atMs);
    this.#trajectory = undefined;
    const { header, points } = message as { header?: { stamp?: unknown }; points?: { time_from_start?: unknown }[] };
    if (!this.#isTrajectory || !points || points.length < 2) return this.#set(this.#valuesIn(message), atMs);
    const delayS = secondsOf(header?.stamp) - stampS;
    const startMs = atMs + (delayS > 0 && delayS < LONGEST_DELAY_S ? 1000 * delayS : 0);
    const here = this.#components.map((_, index) => this.#latest[index] ?? this.#measuredAt(index));
    const later = points.map((point) => ({
      atMs: startMs + 1000 * secondsOf(point.time_from_start),
      values: this.#valuesIn({ ...(message as object), points: [point] }),
    }));
    this.#trajectory = [{ atMs, values: here }, ...later];
  }

  get #isTrajectory(): boolean {
    return shortType(this.#entry.type) === "trajectory_msgs/JointTrajectory" && !this.#entry.fields;
  }

  #measuredAt(index: number): number | undefined {
    const value =
      this.#components[index]!.mode === "velocity" && !this.#entry.target ? 0 : this.measured[index]?.values[0];
    return Number.isFinite(value) ? value : undefined;
  }

  #follow(nowMs: number): void {
    if (!this.#trajectory) return;
    const endMs = this.#trajectory.at(-1)!.atMs;
    this.#set(valuesAt(this.#trajectory, nowMs), Math.min(nowMs, endMs));
    if (nowMs >= endMs) this.#trajectory = undefined;
  }

  #set(values: readonly (number | undefined)[], atMs: number): void {
    values.forEach((value, index) => {
      if (value === undefined) return;
      this.#latest[index] = value;
      this.#receivedAtMs[index] = atMs;
      this.#sums[index] = (this.#sums[index] ?? 0) + value;
    });
  }

  /** Call it once a tick. A value is NaN while nothing says what it is. */
  take(nowMs: number): number[] {
    this.#follow(nowMs);
    const twist = movesPose(this.#entry) && this.#twist();
    const action = this.#components.map(({ mode, name }, index) => {
      if (twist) return (twist[index] ?? 0) * (mode === "delta" ? 1 : this.#rate);
      const latest = this.#latest[index];
      if (mode === "position" || mode === "gripper") return latest ?? this.measured[index]?.values[0] ?? NaN;
      if (this.#entry.target) {
        const change = latest === undefined ? 0 : latest - (this.#targetsBefore[index] ?? latest);
        const moved =
          Math.abs(change) > Math.PI && isAngleName(name) ? Math.atan2(Math.sin(change), Math.cos(change)) : change;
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
    const isTrajectory = this.#isTrajectory;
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
