import { z } from "zod";
import { InputError, messageOf } from "../protocol/errors.ts";
import { Random } from "../protocol/random.ts";
import type { Shape, Vector3 } from "../protocol/scene.ts";
import { SIMULATOR_INFO_TOPIC, type SimulatorInfo, STEPPED_TOPIC } from "../protocol/simulator.ts";
import { JOINTS } from "./arm-model.ts";
import { Bridge } from "./bridge.ts";
import { CAMERAS, photograph } from "./cameras.ts";
import { header, marker, pose, type Stamp, stamp, transform, twist, vector3 } from "./ros-messages.ts";
import { serveRosapi } from "./rosapi.ts";
import type { Scene, Sensor } from "./tasks/scene.ts";
import { ZERO } from "./vectors.ts";
import { World } from "./world.ts";

/** In real time the arm stops this long after the last command, or after 2.5 ticks if that is longer. */
const COMMAND_TIMEOUT_S = 0.25;
/** Two physics steps. */
const SLICE_S = 0.01;
const VIEW_RATE = 25;
const CAMERA_RATE = 20;

const component = z.number().default(0);
const twistSchema = z.object({ linear: z.object({ x: component, y: component, z: component }).prefault({}) });
const turnSchema = z.object({ angular: z.object({ z: component }).prefault({}) });
const AT_REST = { velocity: ZERO, turnSpeed: 0 };
const gripSchema = z.object({ data: z.number() });
/** Starts are drawn this many times before a region counts as empty. */
const MAX_DRAWS = 2000;

export type SimulatorOptions = {
  readonly scene: Scene;
  readonly port: number;
  /** The station's control rate: the length of a lock-step tick, and in real time at most half the rate of the sensors. */
  readonly rate: number;
  readonly lockstep: boolean;
  /** Names the sequence of starts. */
  readonly seed: string;
  /** Keeps only the starts of which this is true. */
  readonly region?: (world: World) => boolean;
};

const armSensors: Record<string, Sensor> = {
  "/joint_states": {
    type: "sensor_msgs/msg/JointState",
    read: (world, at) => ({ header: header(at), name: JOINTS, ...world.joints }),
  },
  "/tool_pose": {
    type: "geometry_msgs/msg/PoseStamped",
    read: (world, at) => ({ header: header(at), pose: pose(world.poseOf("tool")) }),
  },
  "/tool_velocity": {
    type: "geometry_msgs/msg/TwistStamped",
    read: (world, at) => ({ header: header(at), twist: twist(world.toolVelocity) }),
  },
  "/wrench": {
    type: "geometry_msgs/msg/WrenchStamped",
    read: ({ toolWrench: { force, torque } }, at) => ({
      header: header(at, "tool"),
      wrench: { force: vector3(force), torque: vector3(torque) },
    }),
  },
};

/** A scene behind a rosbridge server. In lock-step it advances one tick for each velocity command of its last arm. */
export class Simulator {
  url = "";
  readonly #bridge = new Bridge();
  readonly #world: World;
  readonly #options: SimulatorOptions;
  readonly #starts: Random;
  readonly #sensors: readonly (readonly [string, Sensor])[];
  readonly #shapes: readonly Shape[];
  #timer: NodeJS.Timeout | undefined;
  #seconds = 0;
  /** The newest for each arm. */
  readonly #commands = [0, 1].map(() => ({ ...AT_REST, atSeconds: 0 }));

  static async start(options: SimulatorOptions): Promise<Simulator> {
    const world = await World.create(options.scene);
    try {
      const simulator = new Simulator(world, options);
      simulator.url = await simulator.#bridge.listen(options.port);
      if (!options.lockstep) simulator.#runInRealTime();
      return simulator;
    } catch (error) {
      world.dispose();
      throw error;
    }
  }

  private constructor(world: World, options: SimulatorOptions) {
    const { scene, lockstep, rate } = options;
    this.#world = world;
    this.#options = options;
    this.#shapes = world.shapes;
    this.#starts = new Random(options.seed, "starts");
    this.#sensors = Object.entries<Sensor>({
      "/clock": { type: "rosgraph_msgs/msg/Clock", read: (_, clock) => ({ clock }) },
      ...armSensors,
      ...scene.sensors,
      "/success": { type: "std_msgs/msg/Bool", read: () => ({ data: scene.succeeded(world) }) },
    });
    this.#reset();

    const { topics, services } = this.#bridge;
    const latch = (topic: string, type: string, read: (at: Stamp) => object): void =>
      void topics.set(topic, { type, latched: () => read(stamp(this.#seconds)) });
    const info: SimulatorInfo = { scene: scene.name, lockstep, rate };
    // A new subscriber gets the present state at once: in lock-step nothing else would send it.
    for (const [topic, sensor] of this.#sensors) latch(topic, sensor.type, (at) => sensor.read(world, at));
    for (const [topic, mount] of Object.entries(CAMERAS))
      latch(topic, "sensor_msgs/msg/Image", (at) => photograph(world, this.#shapes, mount, at));
    latch("/tf", "tf2_msgs/msg/TFMessage", () => this.#transforms());
    latch("/scene", "visualization_msgs/msg/MarkerArray", () => ({ markers: world.shapes.map(marker) }));
    latch(SIMULATOR_INFO_TOPIC, "std_msgs/msg/String", () => ({ data: JSON.stringify(info) }));
    topics.set(STEPPED_TOPIC, { type: "std_msgs/msg/Empty" });
    (world.partner ? ["/cmd_vel", "/partner/cmd_vel"] : ["/cmd_vel"]).forEach((topic, arm) =>
      topics.set(topic, {
        type: "geometry_msgs/msg/Twist",
        receive: (message) => {
          const { x, y, z } = twistSchema.parse(message).linear;
          const turnSpeed = scene.turns ? turnSchema.parse(message).angular.z : 0;
          this.#obey(arm, scene.constrain?.([x, y, z]) ?? [x, y, z], turnSpeed);
        },
      }),
    );
    if (world.hasGripper) {
      topics.set("/gripper", {
        type: "std_msgs/msg/Float64",
        // It takes no tick of its own, so in lock-step it has to come before the velocity that it goes with.
        receive: (message) => {
          const { data } = gripSchema.parse(message);
          if (data !== 0.5) world.grip(data > 0.5 ? "open" : "close");
        },
      });
    }
    services.set("/reset", {
      type: "std_srvs/srv/Trigger",
      call: (_, respond) => {
        try {
          this.#reset();
        } catch (error) {
          return respond({ success: false, message: messageOf(error) });
        }
        respond({ success: true, message: "" });
        if (lockstep) this.#publishTick();
      },
    });
    serveRosapi(this.#bridge);
  }

  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#bridge.close();
    this.#world.dispose();
  }

  #reset(): void {
    const { scene, region = (): boolean => true } = this.#options;
    let draws = 0;
    do {
      if (draws++ === MAX_DRAWS) throw new InputError(`No start of ${scene.name} lies in the region. Widen it.`);
      scene.reset(this.#world, this.#starts);
    } while (!region(this.#world));
    this.#commands.fill({ ...AT_REST, atSeconds: this.#seconds });
  }

  #obey(arm: number, velocity: Vector3, turnSpeed: number): void {
    this.#commands[arm] = { velocity, turnSpeed, atSeconds: this.#seconds };
    if (!this.#options.lockstep || (this.#world.partner && arm === 0)) return;
    this.#advance(1 / this.#options.rate);
    this.#publishTick();
  }

  #advance(seconds: number): void {
    const timeout = Math.max(COMMAND_TIMEOUT_S, 2.5 / this.#options.rate);
    const [first, second] = this.#commands.map((command) =>
      this.#seconds - command.atSeconds >= timeout ? AT_REST : command,
    );
    this.#world.advance(seconds, first!.velocity, second!.velocity, first!.turnSpeed);
    this.#seconds += seconds;
  }

  #runInRealTime(): void {
    const slicesPerReading = Math.max(1, Math.floor(1 / SLICE_S / Math.max(50, 2 * this.#options.rate)));
    let dueMs = performance.now();
    let slices = 0;
    const slice = (): void => {
      this.#advance(SLICE_S);
      if (++slices % slicesPerReading === 0) this.#publishSensors();
      if (slices % (1 / SLICE_S / VIEW_RATE) === 0) this.#bridge.publish("/tf", () => this.#transforms());
      if (slices % (1 / SLICE_S / CAMERA_RATE) === 0) this.#publishFrames();
      // After a long stall, lose the time instead of racing to make it up.
      dueMs = Math.max(dueMs + 1000 * SLICE_S, performance.now() - 100);
      this.#timer = setTimeout(slice, Math.max(0, dueMs - performance.now()));
    };
    slice();
  }

  #publishSensors(): void {
    const at = stamp(this.#seconds);
    for (const [topic, sensor] of this.#sensors) this.#bridge.publish(topic, () => sensor.read(this.#world, at));
  }

  /** Nothing is rendered for a camera that nobody watches. */
  #publishFrames(): void {
    for (const [topic, mount] of Object.entries(CAMERAS))
      this.#bridge.publish(topic, () => photograph(this.#world, this.#shapes, mount, stamp(this.#seconds)));
  }

  #publishTick(): void {
    this.#publishFrames();
    this.#publishSensors();
    this.#bridge.publish("/tf", () => this.#transforms());
    this.#bridge.publish(STEPPED_TOPIC, () => ({}));
  }

  #transforms(): object {
    const at = stamp(this.#seconds);
    return { transforms: this.#world.frames.map((frame) => transform(at, frame, this.#world.poseOf(frame))) };
  }
}
