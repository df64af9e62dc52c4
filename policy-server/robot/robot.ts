import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../protocol/errors.ts";
import type { LinkHealth } from "../../protocol/messages.ts";
import { measuredPoseOf, poseFrom } from "../../protocol/pose-actions.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { jointsTopic, measuredPlaces, movesPose, type Source, type Task } from "../../protocol/task.ts";
import { learnedCameras, type CameraSnapshot } from "../../protocol/vision.ts";
import { HoldCondition } from "./conditions.ts";
import { CameraClient } from "./camera-client.ts";
import type { GuardAddress } from "./guard-connection.ts";
import { Guard } from "./guard.ts";
import { LatePublishers } from "./late-publishers.ts";
import { Link, type RawMessage } from "./link.ts";
import { Publishers } from "./publishers.ts";
import { Sensor } from "./sensor.ts";
import { callService } from "./services.ts";
import { within } from "./waiting.ts";

const FIRST_MESSAGE_TIMEOUT_MS = 4000;
const ROUND_TRIP_TIMEOUT_MS = 5000;
/** A round trip may take this long, or as long as the slowest observation may be old. */
const LEAST_DELAY_LIMIT_MS = 300;
const NO_ROBOT = "No robot is connected. The Connect screen connects one.";
export const LINK_LOST = "The link to the robot was lost.";

/** In order of precedence, when several turn true in one tick. */
const SIGNALS = ["discard", "failure", "success", "timeout", "reset"] as const;
export type Signal = (typeof SIGNALS)[number];

export type Reading = {
  readonly observation: number[];
  readonly readouts?: number[];
  readonly snapshot?: CameraSnapshot;
  /** What the task's teacher asks for, unless that is stale. A silent teacher holds nothing. */
  readonly teacher?: number[];
  /** When its oldest part arrived. */
  readonly sensedAtMs: number;
  /** The position that the task's workspace box bounds. */
  readonly position: number[] | undefined;
};

export type RobotOptions = {
  /** Also follow the 3D scene. */
  readonly view?: boolean;
  /** Send commands to this runner, and publish none. */
  readonly guard?: GuardAddress;
};

/** A `fault` must hold the robot at once, without waiting for the next tick. */
type RobotEvents = {
  message: [RawMessage];
  command: [RawMessage];
  change: [];
  fault: [cause: string];
  warning: [string];
};

type Traffic = { last: RawMessage; atMs: number; intervalMs: number };

/** A robot as the task file describes it: vectors in and out, a reset, and signals that end an episode. */
export class Robot extends EventEmitter<RobotEvents> {
  readonly task: Task;
  readonly link: Link;
  readonly guard: Guard | undefined;
  readonly cameraClient: CameraClient | undefined;
  readonly #observed: Sensor[];
  readonly #readouts: Sensor[] | undefined;
  readonly #teacher: Sensor | undefined;
  readonly #boxPosition: Sensor | undefined;
  /** For each action component, where its measured value is. */
  readonly #measured: ({ readonly sensor: Sensor; readonly index: number } | undefined)[];
  /** One for each entry that moves a pose. */
  readonly #poses: Sensor[];
  readonly #sensors: Sensor[];
  readonly #conditions: HoldCondition[];
  readonly #publishers: Publishers;
  readonly #latePublishers: LatePublishers;
  /** By topic, the sensors that read it. The conditions have their own. */
  readonly #readers = new Map<string, Sensor[]>();
  readonly #traffic = new Map<string, Traffic>();
  readonly #raised = new Set<Signal>();
  #stepsOwed = 0;
  #stepsTaken = 0;
  #measuredSinceMs = -Infinity;

  /** Connects and checks that the observation arrives. It moves nothing. */
  static async connect(url: string, task: Task, options: RobotOptions = {}): Promise<Robot> {
    const robot = new Robot(url, task, options);
    try {
      await robot.link.open();
      await robot.guard?.open();
      await robot.cameraClient?.open(url, robot.lockstep);
      await robot.#awaitFirstMessages();
    } catch (error) {
      await robot.close();
      throw error;
    }
    return robot;
  }

  /** For work on logs alone. It has no address, and never connects. */
  static absent(task: Task): Robot {
    return new Robot("", { ...task, cameras: [] }, {});
  }

  private constructor(url: string, task: Task, { view, guard }: RobotOptions) {
    super();
    const sense = (source: Source): Sensor => new Sensor(source, task.rate);
    this.task = task;
    this.#observed = task.observation.map(sense);
    this.#readouts = task.readouts?.map(sense);
    this.#teacher = task.teacher && sense(task.teacher);
    this.cameraClient = task.cameras?.length
      ? new CameraClient(task).on("snapshot", () => this.emit("change"))
      : undefined;
    this.#boxPosition = task.workspace && sense(task.workspace.position);
    const sensors = new Map(this.#observed.map((sensor) => [sensor.source, sensor]));
    this.#measured = task.action
      .flatMap((entry) => measuredPlaces(task, entry))
      .map((place) => {
        if (!place) return undefined;
        if (!sensors.has(place.source)) sensors.set(place.source, sense(place.source));
        return { sensor: sensors.get(place.source)!, index: place.index };
      });
    this.#poses = task.action.filter(movesPose).map((entry) => sense(measuredPoseOf(entry)!));
    this.#conditions = (task.hold_when ?? []).map((condition) => new HoldCondition(condition, task.rate));
    const gauges = this.#conditions.filter(({ isOptional }) => !isOptional).map(({ sensor }) => sensor);
    const plain = [
      ...sensors.values(),
      ...this.#poses,
      ...(this.#readouts ?? []),
      ...(this.#boxPosition ? [this.#boxPosition] : []),
    ];
    this.#sensors = [...plain, ...gauges];
    for (const sensor of this.#teacher ? [...plain, this.#teacher] : plain) {
      for (const [topic] of sensor.topics) {
        if (!this.#readers.has(topic)) this.#readers.set(topic, []);
        this.#readers.get(topic)!.push(sensor);
      }
    }

    const subscriptions = new Map(this.#listeners.flatMap((sensor) => sensor.topics));
    const follow = (topic: string | undefined, type: string): void => void (topic && subscriptions.set(topic, type));
    for (const signal of SIGNALS) follow(task[signal]?.topic, "std_msgs/Bool");
    follow(task.reward?.topic, task.reward?.type ?? "std_msgs/Float64");
    for (const source of [task.input, task.input?.clutch]) if (source) follow(source.topic, source.type);
    if (view) follow(jointsTopic(task), "sensor_msgs/JointState");
    if (view) follow(task.view?.markers, "visualization_msgs/MarkerArray");
    if (view) follow(task.view?.transforms, "tf2_msgs/TFMessage");

    this.link = new Link(url, subscriptions, guard ? [] : task.action);
    this.#publishers = new Publishers(task, this.link, (warning) => this.emit("warning", warning));
    this.#latePublishers = new LatePublishers(this.link, {
      required: new Set(this.#sensors.map(({ source }) => source.topic)),
      incomplete: () => [
        ...new Set(
          this.#listeners.filter((sensor) => sensor.lacksTransforms).map(({ source }) => `${source.topic}_static`),
        ),
      ],
    });
    this.guard = guard && new Guard(guard, task);
    this.guard?.on("fault", (cause) => this.emit("fault", cause));
    this.link.on("refused", (cause) => this.emit("fault", cause));
    this.link.on("message", (raw) => this.#receive(raw));
    this.link.on("stepped", () => {
      this.#stepsOwed = Math.max(0, this.#stepsOwed - 1);
      this.#stepsTaken++;
      this.emit("change");
    });
    this.link.on("lost", () => {
      for (const sensor of this.#listeners) sensor.forget();
      this.#stepsOwed = 0;
      this.emit("change");
    });
  }

  get isAbsent(): boolean {
    return this.link.url === "";
  }

  get simulated(): boolean {
    return this.link.simulator !== undefined;
  }

  get lockstep(): boolean {
    return this.link.simulator?.lockstep ?? false;
  }

  /** False while a lock-step simulator has yet to answer a command or a reset. */
  get settled(): boolean {
    // Its frames come on another socket: one on subscribing, and one with each step.
    return this.#stepsOwed === 0 && (!this.lockstep || (this.cameraClient?.count ?? Infinity) > this.#stepsTaken);
  }

  /** Why it must not even be reset. */
  get obstacle(): string | undefined {
    if (!this.link.connection) return this.isAbsent ? NO_ROBOT : LINK_LOST;
    const refusals = this.task.action.map(({ topic }) => this.link.refusals.get(topic));
    return [...this.#conditions.map(({ cause }) => cause), ...refusals].find(Boolean);
  }

  /** The present observation, or why there is none to trust. */
  read(): Reading | string {
    const { obstacle } = this;
    if (obstacle) return obstacle;
    for (const sensor of this.#sensors) {
      const problem = this.#problemOf(sensor);
      if (problem) return problem;
    }
    if (this.#isDelayed)
      return `The link to the robot is slow: a round trip takes over ${this.link.connection?.delayMs} ms.`;
    const { cameraClient } = this;
    if (cameraClient?.problem) return cameraClient.problem;
    return {
      readouts: this.#readouts?.flatMap((sensor) => sensor.values),
      snapshot: cameraClient?.snapshot,
      teacher: this.#teacher && !this.#teacher.problem(this.link.now()) ? [...this.#teacher.values] : undefined,
      observation: this.#observed.flatMap((sensor) => sensor.values),
      sensedAtMs: Math.min(
        cameraClient?.ageMs ? this.link.now() - cameraClient.ageMs : Infinity,
        ...this.#sensors.map((sensor) => sensor.sensedAtMs),
      ),
      position: this.#boxPosition && [...this.#boxPosition.values],
    };
  }

  /** Where each action component is now, and then each pose that is moved. Undefined where that is unknown or stale. */
  measured(): (number | undefined)[] {
    const [nowMs, isDelayed] = [this.link.now(), this.#isDelayed];
    const places = this.#measured.concat(
      ...this.#poses.map((sensor) => sensor.values.map((_, index) => ({ sensor, index }))),
    );
    return places.map((place) =>
      isDelayed ? undefined : place?.sensor.freshValue(place.index, nowMs, this.#measuredSinceMs),
    );
  }

  /** The robot is moving by itself, or has: what was measured until now no longer says where it is. */
  distrustMeasured(): void {
    // A lock-step simulator moves only in a step, which ends with its measurements.
    if (!this.lockstep) this.#measuredSinceMs = this.link.now();
  }

  /** An episode begins, on values that include those which are published only once. */
  trustMeasured(): void {
    this.#measuredSinceMs = -Infinity;
  }

  /** Zeroes the sensors that are tared for each episode. */
  tare(): void {
    for (const sensor of this.#sensors) sensor.beginEpisode();
  }

  /** The task's own reward, as last published. */
  get reward(): number | null {
    const value = dataOf(this.#traffic.get(this.task.reward?.topic ?? "")?.last.message);
    return typeof value === "number" ? value : null;
  }

  /** What has turned true since the last reset. */
  get signal(): Signal | undefined {
    return SIGNALS.find((signal) => this.#raised.has(signal));
  }

  /** The last message of each topic. */
  get latest(): RawMessage[] {
    return [...this.#traffic.values()].map(({ last }) => last);
  }

  /** Sends an action now or never; false if it was dropped. A topic with an undefined component is left alone. */
  command(action: readonly (number | undefined)[], options?: { isHold: boolean }): boolean {
    const messages = this.#publishers.send(action, options);
    if (!messages) return false;
    if (this.lockstep) this.#stepsOwed++;
    for (const raw of messages) this.emit("command", raw);
    return true;
  }

  /** Calls the task's reset service, if it has one and `signal` does not come first. Signals count from then on. */
  async reset(signal?: AbortSignal): Promise<void> {
    const service = this.task.reset?.service;
    if (service) {
      if (this.lockstep) this.#stepsOwed++;
      this.#publishers.goals.forget();
      try {
        await callService(this.link, "reset", { service }, signal);
        // The answer takes another socket, and must not overtake what was published before it.
        if (!this.lockstep && !(await within(ROUND_TRIP_TIMEOUT_MS, this.link.connection?.roundTrip())))
          throw new Error(this.link.connection ? "The bridge does not answer." : LINK_LOST);
      } catch (error) {
        this.#stepsOwed = 0;
        throw error;
      }
    }
    this.forgetSignals();
  }

  forgetSignals(): void {
    this.#raised.clear();
  }

  /** By topic, why it cannot be used now. */
  get problems(): Map<string, string> {
    const problems = this.#sensors.map((sensor) => [sensor.source.topic, this.#problemOf(sensor) ?? ""] as const);
    const ofCameras = (this.task.cameras ?? []).map(
      (camera) => [camera.topic, this.cameraClient?.problemOf(camera) ?? ""] as const,
    );
    return new Map([...problems, ...ofCameras].filter(([, problem]) => problem));
  }

  get health(): LinkHealth {
    const nowMs = this.link.now();
    const { problems } = this;
    const topics = [...new Set(this.#sensors.map(({ source }) => source.topic))].map((topic) => {
      const traffic = this.#traffic.get(topic);
      const stale = problems.has(topic);
      const hz = traffic?.intervalMs && !stale ? 1000 / traffic.intervalMs : 0;
      return { topic, ageMs: traffic ? nowMs - traffic.atMs : null, hz, stale };
    });
    return {
      url: this.link.url,
      connected: this.link.connection !== undefined,
      topics: [...topics, ...(this.cameraClient?.health ?? [])],
    };
  }

  async close(): Promise<void> {
    this.guard?.close();
    await Promise.all([this.link.close(), this.cameraClient?.close()]);
  }

  get #listeners(): Sensor[] {
    return [
      ...(this.#teacher ? [this.#teacher] : []),
      ...new Set([...this.#sensors, ...this.#conditions.map(({ sensor }) => sensor)]),
    ];
  }

  /** Messages that arrive steadily may still be old. The simulator is on this computer, and has no such link. */
  get #isDelayed(): boolean {
    const delayMs = this.simulated ? 0 : (this.link.connection?.delayMs ?? 0);
    return delayMs >= LEAST_DELAY_LIMIT_MS && this.#sensors.some(({ maxAgeMs }) => delayMs >= maxAgeMs);
  }

  #problemOf(sensor: Sensor): string | undefined {
    const problem = sensor.problem(this.link.now());
    const { topic } = sensor.source;
    if (!problem && this.#poses.includes(sensor) && !poseFrom(sensor.values))
      return `The orientation on ${topic} is not a quaternion of length 1.`;
    if (problem && sensor.lacksTransforms && this.#latePublishers.hasHeard(topic) && !this.simulated)
      return `${problem} If it is static, another client of the bridge may be keeping part of ${topic}_static from us.`;
    if (!problem || this.#latePublishers.hasHeard(topic)) return problem;
    const isQosSuspect = this.link.ros === 2 && !this.simulated && this.link.available?.has(topic);
    const hint = isQosSuspect ? ` If a node is publishing it, its QoS may not match the bridge's.` : "";
    return this.link.refusals.get(topic) ?? `${problem}${hint}`;
  }

  #receive(raw: RawMessage): void {
    const atMs = this.link.now();
    const before = this.#traffic.get(raw.topic);
    for (const sensor of this.#readers.get(raw.topic) ?? []) sensor.receive(raw, atMs);
    for (const condition of this.#conditions) {
      const cause = condition.sensor.receive(raw, atMs) && condition.cause;
      if (cause) this.emit("fault", cause);
    }
    if (dataOf(raw.message) === true && dataOf(before?.last.message) !== true) {
      for (const signal of SIGNALS) if (this.task[signal]?.topic === raw.topic) this.#raised.add(signal);
    }
    const gapMs = before ? atMs - before.atMs : 0;
    this.#traffic.set(raw.topic, {
      last: raw,
      atMs,
      intervalMs: before?.intervalMs ? 0.95 * before.intervalMs + 0.05 * gapMs : gapMs,
    });
    this.emit("message", raw);
    if (!this.lockstep) this.emit("change");
  }

  async #awaitFirstMessages(): Promise<void> {
    const { available } = this.link;
    const isUnlisted = (topic: string): boolean => available !== undefined && !available.has(topic);
    // What is published once may not come until the first reset.
    const awaited = this.#sensors.filter(({ source }) => source.max_age !== "never" || !this.task.reset?.service);
    const deadlineMs = performance.now() + FIRST_MESSAGE_TIMEOUT_MS;
    for (;;) {
      const waiting = awaited.find((sensor) => sensor.sensedAtMs === -Infinity);
      const camera = learnedCameras(this.task).find(({ name }) => !this.cameraClient?.snapshot.cameras[name]?.frame);
      const topic = waiting?.source.topic ?? camera?.topic;
      if (!topic) return;
      if (performance.now() > deadlineMs) {
        const missing = `The robot has no topic ${topic}.${didYouMean(topic, [...(available?.keys() ?? [])])}`;
        const problem = isUnlisted(topic) && !this.#traffic.has(topic) ? missing : this.problems.get(topic);
        throw new InputError(`${problem} Start the node that publishes it, or correct the task file.`);
      }
      await sleep(5);
    }
  }
}

function dataOf(message: unknown): unknown {
  return (message as { data?: unknown } | null | undefined)?.data;
}
