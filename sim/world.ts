import type { MainModule, MjData, MjModel } from "@mujoco/mujoco";
import type { Pose, Shape, Vector3 } from "../protocol/scene.ts";
import { type ArmFittings, armModel, JOINTS, type Reach } from "./arm-model.ts";
import { Arm } from "./arm.ts";
import { bodyNames, bodyPose, mujocoEngine, numbers, shapesOf } from "./bodies.ts";
import { GRIPPER } from "./gripper.ts";
import { ZERO } from "./vectors.ts";

const REACH: Reach = { min: [0.35, -0.1, 0], max: [0.55, 0.1, 0.16] };
/** A gripper's joints follow the arm's six, and its servo the arm's six. */
const FINGERS = JOINTS.length;
/** Fingers that have stopped at least this far apart, in metres and metres a second, have something between them. */
const STALL = { opening: 0.01, speed: 0.02 };

/** MuJoCo's quaternion for a turn about the vertical. */
const turnedBy = (heading: number): number[] => [Math.cos(heading / 2), 0, 0, Math.sin(heading / 2)];

/** The physics: one arm or two, and a task's props. */
export class World {
  readonly partner: Arm | undefined;
  readonly #arm: Arm;
  readonly #mujoco: MainModule;
  readonly #model: MjModel;
  readonly #data: MjData;
  readonly #timestep: number;
  readonly #bodies: readonly string[];

  static async create(fittings: ArmFittings): Promise<World> {
    return new World(await mujocoEngine(), fittings);
  }

  private constructor(mujoco: MainModule, fittings: ArmFittings) {
    this.#mujoco = mujoco;
    this.#model = mujoco.MjModel.from_xml_string(armModel(fittings));
    this.#data = new mujoco.MjData(this.#model);
    const { toolLength, reach = REACH, partner } = fittings;
    this.#arm = new Arm(this.#data, { index: 0, base: ZERO, reach, toolLength });
    this.partner = partner && new Arm(this.#data, { index: 1, base: partner.base, reach, toolLength });
    this.#timestep = this.#model.opt.timestep;
    this.#bodies = bodyNames(mujoco, this.#model);
  }

  /** Puts the arm at rest with its tip at `tip`, and the task's movable fixture at `fixture`, turned by `heading`. */
  place(tip: Vector3, fixture?: Vector3, heading?: number): void {
    this.#mujoco.mj_resetData(this.#model, this.#data);
    this.#arm.place(tip);
    if (fixture) numbers(this.#data.mocap_pos).set(fixture);
    if (heading) numbers(this.#data.mocap_quat).set(turnedBy(heading));
    this.#mujoco.mj_forward(this.#model, this.#data);
  }

  /** After `place`: stands a free body upright with its centre at `position`. */
  placeBody(body: string, position: Vector3, heading = 0): void {
    const joint = numbers(this.#model.body_jntadr)[this.#bodies.indexOf(body)] ?? 0;
    numbers(this.#data.qpos).set([...position, ...turnedBy(heading)], numbers(this.#model.jnt_qposadr)[joint]);
    this.#mujoco.mj_forward(this.#model, this.#data);
  }

  /** After `place`: sets the fingers `opening` apart. They squeeze unless that is wide open. */
  placeFingers(opening: number): void {
    numbers(this.#data.qpos).set([opening / 2, opening / 2], FINGERS);
    this.grip(opening < GRIPPER.opening ? "close" : "open");
    this.#mujoco.mj_forward(this.#model, this.#data);
  }

  grip(command: "open" | "close"): void {
    numbers(this.#data.ctrl)[FINGERS] = command === "open" ? GRIPPER.opening / 2 : 0;
  }

  get hasGripper(): boolean {
    return !this.partner && this.#model.nu > FINGERS;
  }

  get gripper(): { opening: number; isClosing: boolean; isHolding: boolean } {
    const both = (view: unknown): number => (numbers(view)[FINGERS] ?? 0) + (numbers(view)[FINGERS + 1] ?? 0);
    const [opening, speed] = [both(this.#data.qpos), both(this.#data.qvel)];
    const isClosing = numbers(this.#data.ctrl)[FINGERS] === 0;
    return { opening, isClosing, isHolding: isClosing && opening > STALL.opening && Math.abs(speed) < STALL.speed };
  }

  advance(seconds: number, velocity: Vector3, partnerVelocity = ZERO, turnSpeed = 0): void {
    for (let left = Math.max(1, Math.round(seconds / this.#timestep)); left > 0; left--) {
      this.#arm.steer(velocity, this.#timestep);
      if (turnSpeed !== 0) this.#arm.turn(turnSpeed, this.#timestep);
      this.partner?.steer(partnerVelocity, this.#timestep);
      this.#mujoco.mj_step(this.#model, this.#data);
    }
  }

  get toolPosition(): Vector3 {
    return this.#arm.toolPosition;
  }

  get toolVelocity(): Vector3 {
    return this.#arm.toolVelocity;
  }

  get toolWrench(): Arm["toolWrench"] {
    return this.#arm.toolWrench;
  }

  get joints(): { position: number[]; velocity: number[]; effort: number[] } {
    const first = (view: unknown): number[] => [...numbers(view).subarray(0, JOINTS.length)];
    const data = this.#data;
    return { position: first(data.qpos), velocity: first(data.qvel), effort: first(data.qfrc_actuator) };
  }

  /** Every body but the world. */
  get frames(): readonly string[] {
    return this.#bodies.slice(1);
  }

  poseOf(body: string): Pose {
    return bodyPose(this.#data, this.#bodies.indexOf(body));
  }

  get shapes(): Shape[] {
    return shapesOf(this.#mujoco, this.#model);
  }

  dispose(): void {
    this.#data.delete();
    this.#model.delete();
  }
}
