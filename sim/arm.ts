import type { MjData } from "@mujoco/mujoco";
import { clamp } from "../protocol/numbers.ts";
import type { Vector3 } from "../protocol/scene.ts";
import { DAMPING, JOINTS, jointsFor, type Reach, STIFFNESS } from "./arm-model.ts";
import { numbers } from "./bodies.ts";
import { eachAxis, vectorAt, ZERO } from "./vectors.ts";

/** The set point stays this near the tool, which bounds the force that the arm pushes with. */
const LEASH = 0.006;
const MAX_SPEED = 0.25;
/** About the vertical, in radians and radians a second. The servo that turns the tool is the last of an arm's six. */
const TURN = { limit: 1.4, speed: 2, servo: 5 };
/** Position, velocity, force and torque. */
const SENSOR_VALUES = 12;

/** `index` counts the arms before it in the model. `reach` is relative to `base`. */
export type Mounting = {
  readonly index: number;
  readonly base: Vector3;
  readonly reach: Reach;
  readonly toolLength: number;
};

/** One arm's servo: compliant control of its tool's velocity. */
export class Arm {
  readonly #data: MjData;
  readonly #mounting: Mounting;
  /** Where its joints, and its servos, begin. */
  readonly #first: number;
  #setPoint = ZERO;

  constructor(data: MjData, mounting: Mounting) {
    this.#data = data;
    this.#mounting = mounting;
    this.#first = mounting.index * JOINTS.length;
  }

  place(tip: Vector3): void {
    const { base, toolLength } = this.#mounting;
    numbers(this.#data.qpos).set(
      jointsFor(
        eachAxis((axis) => tip[axis] - base[axis]),
        toolLength,
      ),
      this.#first,
    );
    numbers(this.#data.ctrl).set(tip, this.#first);
    this.#setPoint = tip;
  }

  /** Sets the servos for one step of the physics. */
  steer(velocity: Vector3, timestep: number): void {
    const { base, reach } = this.#mounting;
    const [tip, before] = [this.toolPosition, this.#setPoint];
    const inReach = eachAxis((axis) =>
      clamp(
        before[axis] + clamp(velocity[axis], -MAX_SPEED, MAX_SPEED) * timestep,
        base[axis] + reach.min[axis],
        base[axis] + reach.max[axis],
      ),
    );
    const next = eachAxis((axis) => clamp(inReach[axis], tip[axis] - LEASH, tip[axis] + LEASH));
    // The servo damps against rest. Leading the set point makes it damp against the wanted velocity instead.
    const lead = DAMPING / STIFFNESS / timestep;
    numbers(this.#data.ctrl).set(
      eachAxis((axis) => next[axis] + lead * (inReach[axis] - before[axis])),
      this.#first,
    );
    this.#setPoint = next;
  }

  turn(speed: number, timestep: number): void {
    const [servos, at] = [numbers(this.#data.ctrl), this.#first + TURN.servo];
    servos[at] = clamp(servos[at]! + clamp(speed, -TURN.speed, TURN.speed) * timestep, -TURN.limit, TURN.limit);
  }

  get toolPosition(): Vector3 {
    return this.#sensed(0);
  }

  get toolVelocity(): Vector3 {
    return this.#sensed(3);
  }

  get toolWrench(): { force: Vector3; torque: Vector3 } {
    return { force: this.#sensed(6), torque: this.#sensed(9) };
  }

  #sensed(at: number): Vector3 {
    return vectorAt(numbers(this.#data.sensordata), this.#mounting.index * SENSOR_VALUES + at);
  }
}
