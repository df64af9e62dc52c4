import { Action, Ros, Service, Topic } from "roslib";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { shortType } from "../../protocol/task.ts";
import { asJson } from "./decoding.ts";
import { DroppingTransport, explainUnreachable, requireSocketUrl } from "./transport.ts";

/** Not every bridge runs rosapi, and some never answer for a service that they lack. */
const ROSAPI_TIMEOUT_MS = 1500;

/** A bridge that takes goals one at a time would queue the next behind this one. */
const GOAL_PATIENCE_MS = 3000;

export type SubscribeOptions = {
  /** Asks for CBOR, and leaves its byte arrays as they are. A bridge may send base64 all the same. */
  readonly binary?: boolean;
  /** The least time between messages. */
  readonly throttleMs?: number;
};

const topicListSchema = z.object({ topics: z.array(z.string()), types: z.array(z.string()) });

/**
 * One connection to a rosbridge server, never reopened. roslib keeps what is published while it is
 * disconnected and sends it on reconnect, so each reconnect gets a new one of these instead.
 */
export class Connection {
  readonly closed: Promise<void>;
  readonly #ros: Ros;
  readonly #transport: DroppingTransport;
  readonly #publishers = new Map<string, Topic<unknown>>();
  #goalSentAtMs = -Infinity;
  readonly #pendingCalls = new Set<(error: Error) => void>();

  static async open(url: string): Promise<Connection> {
    requireSocketUrl(url, "a rosbridge address. It should look like ws://localhost:9090");
    const transport = new DroppingTransport(url);
    const ros = new Ros({ transportFactory: () => Promise.resolve(transport) });
    await new Promise((resolve, reject) => {
      ros.on("connection", resolve);
      ros.on("error", (event) => {
        const reason = explainUnreachable((event as { error?: unknown }).error ?? event);
        reject(
          new InputError(
            `Cannot reach the robot at ${url}: ${reason}. Start its rosbridge server, or check the address.`,
          ),
        );
      });
      ros.connect(url).catch(reject);
    });
    return new Connection(ros, transport);
  }

  private constructor(ros: Ros, transport: DroppingTransport) {
    this.#ros = ros;
    this.#transport = transport;
    this.closed = new Promise((resolve) => {
      ros.once("close", () => {
        for (const fail of this.#pendingCalls) fail(new Error("the link was lost"));
        resolve();
      });
    });
  }

  /** False while a command would have to wait its turn. */
  get isClear(): boolean {
    return this.#transport.isClear;
  }

  /** A round trip takes at least this long. */
  get delayMs(): number {
    return this.#transport.pulse.delayMs;
  }

  /** `hear` gets the operation that the bridge refused, its topic, and the reason. */
  onRefusal(hear: (operation: string, topic: string, text: string) => void): void {
    this.#transport.onRefusal = (id, text) => {
      const [operation = "", topic = ""] = id.split(":");
      hear(operation, topic, text);
    };
  }

  /** Returns the way to unsubscribe. Types go out as pkg/Type, the one spelling that ROS 1 and ROS 2 both take. */
  subscribe(
    name: string,
    type: string,
    receive: (message: unknown) => void,
    options: SubscribeOptions = {},
  ): () => void {
    const topic = new Topic({
      ros: this.#ros,
      name,
      messageType: shortType(type),
      compression: options.binary ? "cbor" : "none",
      throttle_rate: options.throttleMs ?? 0,
      // With a queue, a client that disconnects can hang a bridge from before December 2024 for good.
      queue_length: 0,
      reconnect_on_close: false,
    });
    topic.subscribe((message) => receive(this.#transport.sawBinary && !options.binary ? asJson(message) : message));
    return () => topic.unsubscribe();
  }

  /** To a ROS 2 action; false if it was dropped. */
  sendGoal(name: string, type: string, goal: object): boolean {
    if (!this.isClear || performance.now() - this.#goalSentAtMs < GOAL_PATIENCE_MS) return false;
    this.#goalSentAtMs = performance.now();
    const ended = (): void => void (this.#goalSentAtMs = -Infinity);
    // A gripper that stalls on its object reports a failure, which is no fault.
    new Action({ ros: this.#ros, name, actionType: type }).sendGoal(goal, ended, () => undefined, ended);
    return true;
  }

  advertise(name: string, type: string): void {
    const topic = new Topic<unknown>({
      ros: this.#ros,
      name,
      messageType: shortType(type),
      queue_size: 1,
      reconnect_on_close: false,
    });
    topic.advertise();
    this.#publishers.set(name, topic);
  }

  /** Sends all of the messages now, or none; false if they were dropped. */
  publish(messages: readonly { readonly topic: string; readonly message: unknown }[]): boolean {
    if (!this.#transport.isClear) return false;
    for (const { topic, message } of messages) this.#publishers.get(topic)?.publish(message);
    return true;
  }

  call(name: string, type: string, timeoutMs: number, args: object = {}): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const settle = (): void => {
        clearTimeout(timer);
        this.#pendingCalls.delete(fail);
        this.#transport.pulse.patient = this.#pendingCalls.size > 0;
      };
      const fail = (error: unknown): void => {
        settle();
        reject(new Error(messageOf(error)));
      };
      const timer = setTimeout(() => fail(`no answer within ${timeoutMs / 1000} s`), timeoutMs);
      if (!this.#transport.isOpen()) return fail("the link was lost");
      this.#pendingCalls.add(fail);
      this.#transport.pulse.patient = true;
      const succeed = (response: unknown): void => {
        settle();
        resolve(response);
      };
      new Service({ ros: this.#ros, name, serviceType: shortType(type) }).callService(
        args,
        succeed,
        fail,
        Math.ceil(timeoutMs / 1000),
      );
    });
  }

  /** Each topic's type by its name; undefined if the bridge cannot say. */
  async listTopics(): Promise<Map<string, string> | undefined> {
    const answer = await this.call("/rosapi/topics", "rosapi/Topics", ROSAPI_TIMEOUT_MS).catch(() => undefined);
    const list = topicListSchema.safeParse(answer).data;
    return list && new Map(list.topics.map((name, index) => [name, list.types[index] ?? ""]));
  }

  /** The nodes that publish, or subscribe to, a topic; undefined if the bridge cannot say. */
  listNodes(role: "publishers" | "subscribers", topic: string): Promise<string[] | undefined> {
    const type = role === "publishers" ? "rosapi/Publishers" : "rosapi/Subscribers";
    return this.#list(role, type, { topic });
  }

  listServices(): Promise<string[] | undefined> {
    return this.#list("services", "rosapi/Services", {});
  }

  async #list(name: string, type: string, args: object): Promise<string[] | undefined> {
    const answer = await this.call(`/rosapi/${name}`, type, ROSAPI_TIMEOUT_MS, args).catch(() => undefined);
    return z.array(z.string()).safeParse((answer as Record<string, unknown> | undefined)?.[name]).data;
  }

  close(): Promise<void> {
    this.#transport.close();
    return this.closed;
  }
}
