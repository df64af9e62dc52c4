import { Action, Ros, Service, Topic } from "roslib";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { shortType } from "../../protocol/task.ts";
import { asJson } from "./decoding.ts";
import { DroppingTransport, explainUnreachable, requireSocketUrl } from "./transport.ts";

/** Not every bridge runs rosapi, and some never answer for a service that they lack. */
const ROSAPI_TIMEOUT_MS = 1500;
/** The answer to a round trip may have been lost or garbled. */
const ASK_AGAIN_MS = 800;

export type SubscribeOptions = {
  /** Asks for CBOR, and leaves its byte arrays as they are. A bridge may send base64 all the same. */
  readonly binary?: boolean;
  /** The least time between messages. */
  readonly throttleMs?: number;
};

/** Of action_msgs/GoalStatus. A gripper that stalls on its object aborts, which is no fault. */
const [CANCELED, ABORTED] = [5, 6];

const goalResultSchema = z.object({
  op: z.literal("action_result"),
  result: z.boolean(),
  status: z.number().optional(),
  values: z.unknown().optional(),
});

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
  /** Whether the bridge has answered any service call, if only with a failure. */
  answersCalls = false;
  #unanswered = 0;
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

  get isOpen(): boolean {
    return this.#transport.isOpen();
  }

  /** Whether a call was given up on. The bridge may still be in it, and would keep the next one waiting. */
  get isBlocked(): boolean {
    return this.#unanswered > 0;
  }

  /** False while a command would have to wait its turn. */
  get isClear(): boolean {
    return this.#transport.isClear;
  }

  /** A round trip takes at least this long. */
  get delayMs(): number {
    return this.#transport.pings.delayMs;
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

  /** To a ROS 2 action. When the goal is over, `ended` gets the reason if it was never carried out. */
  sendGoal(name: string, type: string, goal: object, ended: (rejection: string | undefined) => void): void {
    const ignore = (): void => undefined;
    const id = new Action({ ros: this.#ros, name, actionType: type }).sendGoal(goal, ignore, ignore, ignore)!;
    this.#ros.on(id, (frame) => {
      const answer = goalResultSchema.safeParse(frame).data;
      if (!answer) return;
      this.#ros.removeAllListeners(id);
      const wasTaken = answer.result || answer.status === CANCELED || answer.status === ABORTED;
      ended(wasTaken ? undefined : typeof answer.values === "string" ? answer.values : "no reason was given");
    });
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
        this.#transport.pings.patient = this.#pendingCalls.size > 0;
      };
      const fail = (error: unknown): void => {
        settle();
        reject(new Error(messageOf(error)));
      };
      const timer = setTimeout(() => fail(`no answer within ${timeoutMs / 1000} s`), timeoutMs);
      if (!this.#transport.isOpen()) return fail("the link was lost");
      this.#pendingCalls.add(fail);
      this.#transport.pings.patient = true;
      const succeed = (response: unknown): void => {
        settle();
        resolve(response);
      };
      this.#request(name, type, args, Math.ceil(timeoutMs / 1000), succeed, fail);
    });
  }

  /**
   * Resolves to true once the bridge has served all that was sent before, or to false when the socket closes.
   * rosbridge answers pings ahead of its queue, so they stand in only for a bridge that answers no call at all.
   */
  roundTrip(): Promise<boolean> {
    return new Promise((resolve) => {
      if (!this.#transport.isOpen()) return resolve(false);
      const end = (isAnswered: boolean) => (): void => {
        clearInterval(timer);
        this.#ros.off("close", lose);
        resolve(isAnswered);
      };
      const [answer, lose] = [end(true), end(false)];
      this.#ros.on("close", lose);
      const ask = (): void => {
        if (this.answersCalls) this.#request("/rosapi/topics", "rosapi/Topics", {}, 1, answer, answer);
        else this.#transport.pings.afterNextAnswer(answer);
      };
      const timer = setInterval(() => this.isClear && ask(), ASK_AGAIN_MS).unref();
      ask();
    });
  }

  /** Without `timeoutSeconds`, a bridge from Jazzy on would give up after five. */
  #request(
    name: string,
    type: string,
    args: object,
    timeoutSeconds: number,
    succeed: (response: unknown) => void,
    fail: (error: unknown) => void,
  ): void {
    const noting =
      (hear: (answer: unknown) => void) =>
      (answer: unknown): void => {
        this.answersCalls = true;
        this.#unanswered--;
        hear(answer);
      };
    this.#unanswered++;
    const service = new Service({ ros: this.#ros, name, serviceType: shortType(type) });
    service.callService(args, noting(succeed), noting(fail), timeoutSeconds);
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

  listActionServers(): Promise<string[] | undefined> {
    return this.#list("action_servers", "rosapi/GetActionServers", {});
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
