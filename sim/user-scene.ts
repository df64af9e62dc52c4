/** A user's own MJCF behind a rosbridge server. Its actuators are commanded as they are, with no servo of ours. */
import { basename, extname } from "node:path";
import type { MainModule, MjData, MjModel } from "@mujoco/mujoco";
import { z } from "zod";
import { InputError } from "../protocol/errors.ts";
import type { Shape } from "../protocol/scene.ts";
import { SIMULATOR_INFO_TOPIC, type SimulatorInfo, STEPPED_TOPIC } from "../protocol/simulator.ts";
import { type ActionEntry, type Source, type Task, TASK_VERSION } from "../protocol/task.ts";
import { bodyNames, bodyPose, mujocoEngine, numbers } from "./bodies.ts";
import { Bridge } from "./bridge.ts";
import { shapesWithMeshes } from "./mesh-shapes.ts";
import { loadMjcf } from "./mjcf-file.ts";
import { header, marker, stamp, transform } from "./ros-messages.ts";
import { serveRosapi } from "./rosapi.ts";

const RATE = 20;
const SLICE_S = 0.02;
const ARRAY = "std_msgs/Float64MultiArray";
const commandSchema = z.object({ data: z.array(z.number()) });

export type UserSceneOptions = {
  readonly path: string;
  readonly text: string;
  readonly port: number;
  readonly lockstep: boolean;
};
type Joint = { readonly id: number; readonly name: string };
/** `joint` is set for a position servo on one joint. */
type Actuator = {
  readonly id: number;
  readonly name: string;
  readonly min: number;
  readonly max: number;
  readonly joint?: Joint;
};

export class UserScene {
  url = "";
  readonly task: Task;
  readonly missing: readonly string[];
  readonly #bridge = new Bridge();
  readonly #mujoco: MainModule;
  readonly #model: MjModel;
  readonly #data: MjData;
  readonly #joints: readonly Joint[];
  readonly #actuators: readonly Actuator[];
  /** The topics that are published with each step. */
  readonly #live: string[] = [];
  #seconds = 0;
  #timer: NodeJS.Timeout | undefined;

  static async start(options: UserSceneOptions): Promise<UserScene> {
    const mujoco = await mujocoEngine();
    const { model, missing } = await loadMjcf(mujoco, options.path, options.text);
    if (model.nu === 0) throw new InputError(`${options.path} has no actuator, so nothing in it can be commanded.`);
    const scene = new UserScene(mujoco, model, { missing, shapes: await shapesWithMeshes(mujoco, model) }, options);
    scene.url = await scene.#bridge.listen(options.port);
    if (!options.lockstep) scene.#timer = setInterval(() => scene.#advance(SLICE_S), 1000 * SLICE_S);
    return scene;
  }

  private constructor(
    mujoco: MainModule,
    model: MjModel,
    { missing, shapes }: { missing: string[]; shapes: Shape[] },
    { path, lockstep }: UserSceneOptions,
  ) {
    this.#mujoco = mujoco;
    this.#model = model;
    this.#data = new mujoco.MjData(model);
    this.missing = missing;
    const { mjtJoint, mjtObj } = mujoco;
    // Free and ball joints have several coordinates, and show in /tf.
    this.#joints = this.#named(mjtObj.mjOBJ_JOINT.value, model.njnt, "joint").filter(({ id }) =>
      [mjtJoint.mjJNT_HINGE.value, mjtJoint.mjJNT_SLIDE.value].some((type) => type === numbers(model.jnt_type)[id]),
    );
    this.#actuators = this.#named(mjtObj.mjOBJ_ACTUATOR.value, model.nu, "actuator").map((named) =>
      this.#describe(named),
    );

    const name = basename(path, extname(path));
    const { observation, hasSuccess } = this.#serveState({ scene: name, lockstep, rate: RATE }, shapes);
    this.task = {
      ...{
        version: TASK_VERSION,
        name,
        rate: RATE,
        horizon: 10 * RATE,
        observation,
        action: this.#serveCommands(lockstep),
      },
      reset: { service: "/reset" },
      ...(hasSuccess && { success: { topic: "/success" } }),
      view: { markers: "/scene", transforms: "/tf" },
    };
    this.#bridge.services.set("/reset", {
      type: "std_srvs/srv/Trigger",
      call: (_, respond) => {
        this.#reset();
        respond({ success: true, message: "" });
        this.#advance(0);
      },
    });
    serveRosapi(this.#bridge);
    this.#reset();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#bridge.close();
    this.#data.delete();
    this.#model.delete();
  }

  #named(kind: number, count: number, fallback: string): Joint[] {
    return Array.from({ length: count }, (_, id) => ({
      id,
      name: this.#mujoco.mj_id2name(this.#model, kind, id) || `${fallback}_${id}`,
    }));
  }

  #describe({ id, name }: Joint): Actuator {
    const model = this.#model;
    const pair = (view: unknown, at: number): number[] => [...numbers(view).subarray(2 * at, 2 * at + 2)];
    const first = (view: unknown, offset = 0): number =>
      numbers(view)[(id * numbers(view).length) / model.nu + offset] ?? 0;
    const isServo =
      first(model.actuator_trntype) === this.#mujoco.mjtTrn.mjTRN_JOINT.value &&
      first(model.actuator_biasprm, 1) === -first(model.actuator_gainprm) &&
      first(model.actuator_gear) === 1;
    const joint = isServo ? this.#joints.find((one) => one.id === first(model.actuator_trnid)) : undefined;
    const ranges = [
      pair(model.actuator_ctrlrange, id),
      joint ? pair(model.jnt_range, joint.id) : [],
      joint ? [-Math.PI, Math.PI] : [-1, 1],
    ];
    const [min = -1, max = 1] = ranges.find(([low = 0, high = 0]) => low < high) ?? [];
    // Anything else is held by sending it zero.
    return joint ? { id, name, min, max, joint } : { id, name, min: Math.min(0, min), max: Math.max(0, max) };
  }

  #serveState(info: SimulatorInfo, shapes: readonly Shape[]): { observation: Source[]; hasSuccess: boolean } {
    const [mujoco, model, data] = [this.#mujoco, this.#model, this.#data];
    const serve = (topic: string, type: string, latched: () => object, live = true): void => {
      this.#bridge.topics.set(topic, { type: type.replace("/", "/msg/"), latched });
      if (live) this.#live.push(topic);
    };
    const names = this.#joints.map(({ name }) => name);
    const ofJoints = (values: unknown, addresses: unknown): number[] =>
      this.#joints.map(({ id }) => numbers(values)[numbers(addresses)[id]!]!);
    const bodies = bodyNames(mujoco, model);
    serve("/clock", "rosgraph_msgs/Clock", () => ({ clock: stamp(this.#seconds) }));
    serve("/joint_states", "sensor_msgs/JointState", () => ({
      ...{ header: header(stamp(this.#seconds)), name: names },
      ...{ position: ofJoints(data.qpos, model.jnt_qposadr), velocity: ofJoints(data.qvel, model.jnt_dofadr) },
    }));
    serve("/tf", "tf2_msgs/TFMessage", () => ({
      transforms: bodies.slice(1).map((body, at) => transform(stamp(this.#seconds), body, bodyPose(data, at + 1))),
    }));
    serve("/scene", "visualization_msgs/MarkerArray", () => ({ markers: shapes.map(marker) }), false);
    serve(SIMULATOR_INFO_TOPIC, "std_msgs/String", () => ({ data: JSON.stringify(info) }), false);
    this.#bridge.topics.set(STEPPED_TOPIC, { type: "std_msgs/msg/Empty" });

    const joints = { topic: "/joint_states", type: "sensor_msgs/JointState", names };
    const observation: Source[] =
      names.length > 0 ? ["position", "velocity"].map((field) => ({ ...joints, field })) : [];
    const sensors = this.#named(mujoco.mjtObj.mjOBJ_SENSOR.value, model.nsensor, "sensor");
    for (const { id, name } of sensors) {
      const [start = 0, size = 0] = [numbers(model.sensor_adr)[id], numbers(model.sensor_dim)[id]];
      const read = (): number[] => [...numbers(data.sensordata).subarray(start, start + size)];
      if (name === "success") serve("/success", "std_msgs/Bool", () => ({ data: read()[0]! > 0 }));
      else {
        const topic = `/sensors/${name.replace(/\W/g, "_")}`;
        serve(topic, ARRAY, () => ({ data: read() }));
        observation.push({ topic, type: ARRAY, fields: Array.from({ length: size }, (_, at) => `data[${at}]`) });
      }
    }
    return { observation, hasSuccess: sensors.some(({ name }) => name === "success") };
  }

  #serveCommands(lockstep: boolean): ActionEntry[] {
    const groups = [
      { topic: "/position_command", mode: "position", actuators: this.#actuators.filter(({ joint }) => joint) },
      { topic: "/control", mode: "velocity", actuators: this.#actuators.filter(({ joint }) => !joint) },
    ] as const;
    return groups
      .filter(({ actuators }) => actuators.length > 0)
      .map(({ topic, mode, actuators }, index, all) => {
        const receive = (message: unknown): void => {
          const { data } = commandSchema.parse(message);
          if (data.length !== actuators.length) throw new Error(`It needs ${actuators.length} values.`);
          actuators.forEach(({ id }, at) => (numbers(this.#data.ctrl)[id] = data[at]!));
          if (lockstep && index === all.length - 1) this.#advance(1 / RATE);
        };
        this.#bridge.topics.set(topic, { type: "std_msgs/msg/Float64MultiArray", receive });
        const names = actuators.map(({ name, joint }) => joint?.name ?? name);
        return {
          topic,
          type: ARRAY,
          field: "data",
          names,
          mode,
          min: actuators.map(({ min }) => min),
          max: actuators.map(({ max }) => max),
        };
      });
  }

  /** To the first keyframe if there is one, with each position servo told to stay. */
  #reset(): void {
    const [mujoco, model, data] = [this.#mujoco, this.#model, this.#data];
    if (model.nkey > 0) mujoco.mj_resetDataKeyframe(model, data, 0);
    else mujoco.mj_resetData(model, data);
    for (const { id, joint } of this.#actuators)
      if (joint) numbers(data.ctrl)[id] = numbers(data.qpos)[numbers(model.jnt_qposadr)[joint.id]!]!;
    mujoco.mj_forward(model, data);
  }

  #advance(seconds: number): void {
    const steps = seconds > 0 ? Math.max(1, Math.round(seconds / this.#model.opt.timestep)) : 0;
    for (let step = 0; step < steps; step++) this.#mujoco.mj_step(this.#model, this.#data);
    this.#seconds += seconds;
    for (const topic of this.#live) this.#bridge.publish(topic, () => this.#bridge.topics.get(topic)?.latched?.());
    this.#bridge.publish(STEPPED_TOPIC, () => ({}));
  }
}
