import { clamp } from "../../protocol/numbers.ts";
import {
  angleBetween,
  dot,
  fromRotationVector,
  multiply,
  normalised,
  rotate,
  scaled,
  tiltBetween,
} from "../../protocol/rotations.ts";
import type { Pose, Quaternion, Vector3 } from "../../protocol/scene.ts";
import { type ActionEntry, entryComponents, perComponent, type Task, TWIST_AXES } from "../../protocol/task.ts";

/** A target may lead the robot by this many ticks at full speed. Further, and a blocked arm would leap when freed. */
export const LEASH_TICKS = 3;
const BISECTIONS = 30;
/** Rounding must not stop a turn along a limit, such as a spin at the greatest tilt. */
const ANGLE_TOLERANCE = 1e-9;

type AngleLimit = readonly [angleOf: (orientation: Quaternion) => number, most: number];

/** The pose that an entry's twist moves. Its bounds only ever slow or stop a move. */
export class PoseTarget {
  pose: Pose | undefined;
  readonly #places: readonly number[];
  readonly #isInToolFrame: boolean;
  readonly #seconds: number;
  readonly #ranges: readonly { readonly min: number; readonly max: number }[];
  readonly #leash: { readonly linear: number; readonly angular: number };
  readonly #angleLimits: readonly AngleLimit[];

  /** `first` is the place of the entry's first component in the action. */
  constructor({ rate, workspace: box }: Task, entry: ActionEntry, first: number) {
    const { min, max, axes, orientation, max_angle, max_tilt } = entry.target!;
    this.#places = TWIST_AXES.map((axis) => entry.fields!.indexOf(axis));
    this.#isInToolFrame = axes === "tool";
    this.#seconds = entry.mode === "velocity" ? 1 / rate : 1;
    const boxAxes = box?.axes ?? box?.min.map((_, coordinate) => coordinate) ?? [];
    this.#ranges = this.#places.slice(0, 3).map((place, axis) => {
      const boxed = place < 0 ? -1 : boxAxes.indexOf(first + place);
      return {
        min: Math.max(perComponent(min, axis)!, box?.min[boxed] ?? -Infinity),
        max: Math.min(perComponent(max, axis)!, box?.max[boxed] ?? Infinity),
      };
    });
    const [linear, angular] = this.#twistOf(entryComponents(entry).map(({ min, max }) => Math.max(-min, max)));
    this.#leash = { linear: LEASH_TICKS * Math.hypot(...linear), angular: LEASH_TICKS * Math.hypot(...angular) };
    const centre = normalised(orientation ?? [0, 0, 0, 1]);
    this.#angleLimits = [
      [(turned) => angleBetween(centre, turned), max_angle ?? Infinity],
      [(turned) => tiltBetween(centre, turned), max_tilt ?? Infinity],
    ];
  }

  /** The quaternion keeps its sign, since a controller that interpolates would go the long way round. */
  latch(measured: Pose | undefined): void {
    if (!measured) return;
    const isFlipped = this.pose !== undefined && dot(this.pose.orientation, measured.orientation) < 0;
    this.pose = { ...measured, orientation: scaled(measured.orientation, isFlipped ? -1 : 1) };
  }

  /** `action` has the entry's own values. */
  advance(action: readonly (number | undefined)[], measured: Pose | undefined): void {
    const before = this.pose;
    if (!before) return;
    const here = measured ?? before;
    const inBase = (vector: Vector3): Vector3 => (this.#isInToolFrame ? rotate(before.orientation, vector) : vector);
    const [linear, angular] = this.#twistOf(action);
    this.pose = {
      position: this.#moved(before.position, inBase(linear), here.position),
      orientation: this.#turned(before.orientation, inBase(angular), here.orientation),
    };
  }

  /** How far it moves and turns in one tick. */
  #twistOf(action: readonly (number | undefined)[]): [linear: Vector3, angular: Vector3] {
    const step = (axis: number): number => (action[this.#places[axis]!] ?? 0) * this.#seconds;
    return [
      [step(0), step(1), step(2)],
      [step(3), step(4), step(5)],
    ];
  }

  #moved(before: Vector3, step: Vector3, here: Vector3): Vector3 {
    const along = (axis: 0 | 1 | 2): number => {
      const [{ min, max }, from, leash] = [this.#ranges[axis]!, before[axis], this.#leash.linear];
      const [low, high] = [Math.max(min, here[axis] - leash), Math.min(max, here[axis] + leash)];
      return clamp(from + step[axis], Math.min(low, from), Math.max(high, from));
    };
    return [along(0), along(1), along(2)];
  }

  /** As much of the turn as keeps within each limit, or no further outside it. */
  #turned(before: Quaternion, turn: Vector3, here: Quaternion): Quaternion {
    const limits: AngleLimit[] = [[(turned) => angleBetween(here, turned), this.#leash.angular], ...this.#angleLimits];
    const after = (share: number): Quaternion => normalised(multiply(fromRotationVector(scaled(turn, share)), before));
    const isAllowed = (share: number): boolean =>
      limits.every(([angleOf, most]) => angleOf(after(share)) <= Math.max(most, angleOf(before)) + ANGLE_TOLERANCE);
    if (isAllowed(1)) return after(1);
    let share = 0;
    for (let step = 1; step <= BISECTIONS; step++) if (isAllowed(share + 2 ** -step)) share += 2 ** -step;
    return after(share);
  }
}
