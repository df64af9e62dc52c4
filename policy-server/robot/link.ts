import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../protocol/errors.ts";
import {
  SIMULATOR_INFO_TOPIC,
  type SimulatorInfo,
  simulatorInfoSchema,
  STEPPED_TOPIC,
  WANTED_TOPIC,
} from "../../protocol/simulator.ts";
import { type ActionEntry, isActionServer, PARALLEL_GRIPPER_ACTION, shortType } from "../../protocol/task.ts";
import { outletOf, type RosVersion } from "./commands.ts";
import { Connection } from "./connection.ts";
import { actionTypeOf, listedActionType } from "./action-types.ts";
import { CLOCK_TOPIC, CLOCK_TYPE, timeIn } from "./clock-messages.ts";
import { SideConnections } from "./side-connections.ts";
import { Subscriptions } from "./subscriptions.ts";

const RECONNECT_INTERVAL_MS = 500;
const INFO_TIMEOUT_MS = 3000;
/** ROS 1 lists /tf under this name if an old node got there first. It is the same message. */
const OLD_TF_TYPE = "tf/tfMessage";

export type RawMessage = { readonly topic: string; readonly type: string; readonly message: unknown };

/** Types by topic name. */
export type TopicTypes = ReadonlyMap<string, string>;

type LinkEvents = { message: [RawMessage]; opened: []; lost: []; stepped: []; refused: [cause: string] };

/** A rosbridge link that reconnects by itself, and knows the robot's kind and clock. It never resends anything. */
export class Link extends EventEmitter<LinkEvents> {
  readonly url: string;
  /** Set if the other end is the built-in simulator. It is asked again on each reconnect. */
  simulator: SimulatorInfo | undefined;
  /** What the simulator's own scripted operator wants now. Only a rehearsal's operator reads it. */
  hostedAction: readonly number[] | undefined;
  /** What the bridge listed on connecting, if it could. */
  available: TopicTypes | undefined;
  ros: RosVersion;
  connection: Connection | undefined;
  /** For ROS 2 actions: a bridge may take nothing else from a client while a goal of theirs runs. */
  goals: Connection | undefined;
  /** By topic, why the bridge would not subscribe to it or advertise it. */
  readonly refusals = new Map<string, string>();
  /** The topics that it subscribes to. */
  readonly wanted: TopicTypes;
  readonly commands: readonly ActionEntry[];
  readonly side: SideConnections;
  subscriptions: Subscriptions | undefined;
  readonly #closing = new AbortController();
  #lockstepMs = 0;
  #isReconnecting = false;

  constructor(url: string, wanted: TopicTypes, commands: readonly ActionEntry[]) {
    super();
    this.url = url;
    this.wanted = wanted;
    this.commands = commands;
    this.side = new SideConnections(url);
  }

  /** Milliseconds on this computer's clock, or on the simulator's in lock-step. Message stamps are never trusted. */
  now(): number {
    return this.simulator?.lockstep ? this.#lockstepMs : performance.now();
  }

  async open(): Promise<void> {
    const connection = await Connection.open(this.url);
    try {
      this.available = await connection.listTopics();
      this.ros = rosVersionOf(this.available);
      this.#checkTypes();
      if (this.commands.some((entry) => !outletOf(entry, this.ros))) this.goals = await Connection.open(this.url);
      this.simulator = this.available?.has(SIMULATOR_INFO_TOPIC) ? await askSimulator(connection) : undefined;
      this.#closing.signal.throwIfAborted();
    } catch (error) {
      await Promise.all([connection.close(), this.goals?.close()]);
      throw error;
    }
    this.connection = connection;
    this.refusals.clear();
    connection.onRefusal((operation, topic, text) => {
      const cause = `The bridge refused to ${operation} ${topic}: ${text.replace(/\.$/, "")}.`;
      if (operation === "subscribe" || operation === "advertise") this.refusals.set(topic, cause);
      if (operation === "publish" || operation === "advertise") this.emit("refused", cause);
    });
    if (this.simulator?.lockstep) {
      connection.subscribe(CLOCK_TOPIC, CLOCK_TYPE, (message) => {
        const { sec, nanosec } = timeIn(message);
        this.#lockstepMs = sec * 1e3 + nanosec / 1e6;
      });
      connection.subscribe(STEPPED_TOPIC, "std_msgs/Empty", () => this.emit("stepped"));
    }
    if (this.simulator?.operator)
      connection.subscribe(WANTED_TOPIC, "std_msgs/Float64MultiArray", (message) => {
        this.hostedAction = (message as { data: number[] }).data;
      });
    this.subscriptions = new Subscriptions(connection, [...(this.available?.keys() ?? [])], (topic, type, message) =>
      this.emit("message", { topic, type, message }),
    );
    for (const [topic, type] of this.wanted) this.subscriptions.subscribeAfresh(topic, type);
    for (const [topic, type] of this.#publications) connection.advertise(topic, type);
    const { goals } = this;
    void goals?.closed.then(() => connection.close());
    void connection.closed.then(() => Promise.all([goals?.close(), this.side.closeAll(), this.#reconnect()]));
    this.emit("opened");
  }

  /** On a side connection. Undefined if the bridge cannot say. */
  async askRosapi<T>(ask: (connection: Connection) => Promise<T | undefined>): Promise<T | undefined> {
    return this.available && this.connection ? this.side.use(ask).catch(() => undefined) : undefined;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.connection?.close(), this.side.closeAll()]);
  }

  get #publications(): [topic: string, type: string][] {
    return this.commands.flatMap((entry) => outletOf(entry, this.ros) ?? []).map(({ topic, type }) => [topic, type]);
  }

  #checkTypes(): void {
    for (const [topic, type] of [...this.wanted, ...this.#publications]) {
      const actual = this.available?.get(topic);
      if (actual && shortType(actual) !== shortType(type) && actual !== OLD_TF_TYPE) {
        throw new InputError(
          `On the robot, ${topic} is a ${shortType(actual)}, but the task expects a ${shortType(type)}. Correct the task file.`,
        );
      }
    }
    for (const entry of this.commands.filter(isActionServer)) {
      const actual = listedActionType(entry.topic, this.available);
      if (actual && actual !== actionTypeOf(entry))
        throw new InputError(
          `On the robot, ${entry.topic} is a ${actual}, but the task expects a ${actionTypeOf(entry)}. Correct the task file.`,
        );
      if (this.ros === 1 && entry.type === PARALLEL_GRIPPER_ACTION)
        throw new InputError(`The robot runs ROS 1, which has no ${entry.type}. Correct the task file.`);
    }
  }

  async #reconnect(): Promise<void> {
    const { signal } = this.#closing;
    this.connection = this.subscriptions = undefined;
    this.emit("lost");
    // A connection that dies while it is being opened ends up here too, and a second loop would open a second one.
    if (this.#isReconnecting) return;
    this.#isReconnecting = true;
    while (!this.connection && !signal.aborted) {
      await sleep(RECONNECT_INTERVAL_MS, undefined, { signal })
        .then(() => this.open())
        .catch(() => undefined); // The status shows the link as down meanwhile.
    }
    this.#isReconnecting = false;
  }
}

export function rosVersionOf(topics: TopicTypes | undefined): RosVersion {
  if (!topics?.size) return undefined;
  return [...topics.values()].some((type) => type.includes("/msg/")) ? 2 : 1;
}

async function askSimulator(connection: Connection): Promise<SimulatorInfo | undefined> {
  const answer = new Promise((resolve) => connection.subscribe(SIMULATOR_INFO_TOPIC, "std_msgs/String", resolve));
  const message = await Promise.race([answer, sleep(INFO_TIMEOUT_MS, undefined, { ref: false })]);
  try {
    return simulatorInfoSchema.parse(JSON.parse((message as { data: string }).data));
  } catch {
    return undefined; // What cannot show that it is the simulator is treated as hardware.
  }
}
