import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../protocol/errors.ts";
import {
  SIMULATOR_INFO_TOPIC,
  type SimulatorInfo,
  simulatorInfoSchema,
  STEPPED_TOPIC,
} from "../../protocol/simulator.ts";
import { shortType } from "../../protocol/task.ts";
import { Connection } from "./connection.ts";
import { readFields } from "./fields.ts";

const RECONNECT_INTERVAL_MS = 500;
const INFO_TIMEOUT_MS = 3000;

export type RawMessage = { readonly topic: string; readonly type: string; readonly message: unknown };

/** Types by topic name. */
export type TopicTypes = ReadonlyMap<string, string>;

type LinkEvents = { message: [RawMessage]; lost: []; stepped: [] };

/** A rosbridge link that reconnects by itself, and knows the robot's kind and clock. It never resends anything. */
export class Link extends EventEmitter<LinkEvents> {
  readonly url: string;
  /** Set if the other end is the built-in simulator. It is asked again on each reconnect. */
  simulator: SimulatorInfo | undefined;
  /** What the bridge listed on connecting, if it could. */
  available: TopicTypes | undefined;
  connection: Connection | undefined;
  readonly #subscriptions: TopicTypes;
  readonly #publications: TopicTypes;
  readonly #closing = new AbortController();
  #lockstepMs = 0;

  constructor(url: string, subscriptions: TopicTypes, publications: TopicTypes) {
    super();
    this.url = url;
    this.#subscriptions = subscriptions;
    this.#publications = publications;
  }

  /** Milliseconds on this computer's clock, or on the simulator's in lock-step. Message stamps are never trusted. */
  now(): number {
    return this.simulator?.lockstep ? this.#lockstepMs : performance.now();
  }

  async open(): Promise<void> {
    const connection = await Connection.open(this.url);
    try {
      this.available = await connection.listTopics();
      this.#checkTypes();
      this.simulator = this.available?.has(SIMULATOR_INFO_TOPIC) ? await askSimulator(connection) : undefined;
      this.#closing.signal.throwIfAborted();
    } catch (error) {
      await connection.close();
      throw error;
    }
    if (this.simulator?.lockstep) {
      connection.subscribe("/clock", "rosgraph_msgs/Clock", (message) => {
        const [sec = 0, nanosec = 0] = readFields(
          { topic: "/clock", type: "", fields: ["clock.sec", "clock.nanosec"] },
          message,
        );
        this.#lockstepMs = sec * 1e3 + nanosec / 1e6;
      });
      connection.subscribe(STEPPED_TOPIC, "std_msgs/Empty", () => this.emit("stepped"));
    }
    for (const [topic, type] of this.#subscriptions) {
      connection.subscribe(topic, type, (message) => this.emit("message", { topic, type, message }));
    }
    for (const [topic, type] of this.#publications) connection.advertise(topic, type);
    this.connection = connection;
    void connection.closed.then(() => this.#reconnect());
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.connection?.close();
  }

  #checkTypes(): void {
    for (const [topic, type] of [...this.#subscriptions, ...this.#publications]) {
      const actual = this.available?.get(topic);
      if (actual && shortType(actual) !== shortType(type)) {
        throw new InputError(
          `On the robot, ${topic} is a ${shortType(actual)}, but the task expects a ${shortType(type)}. Correct the task file.`,
        );
      }
    }
  }

  async #reconnect(): Promise<void> {
    const { signal } = this.#closing;
    this.connection = undefined;
    this.emit("lost");
    while (!this.connection && !signal.aborted) {
      await sleep(RECONNECT_INTERVAL_MS, undefined, { signal })
        .then(() => this.open())
        .catch(() => undefined); // The status shows the link as down meanwhile.
    }
  }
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
