import { Ros, Service, Topic } from "roslib";
import { z } from "zod";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import { DroppingTransport } from "./transport.ts";

/** Not every bridge runs rosapi, and some never answer for a service that they lack. */
const ROSAPI_TIMEOUT_MS = 1500;

const topicListSchema = z.object({ topics: z.array(z.string()), types: z.array(z.string()) });

/**
 * One connection to a rosbridge server, never reopened. roslib keeps what is published while it is
 * disconnected and sends it on reconnect, so each reconnect gets a new one of these instead.
 */
export class Connection {
  readonly closed: Promise<void>;
  readonly #ros: Ros;
  readonly #transport: DroppingTransport;
  readonly #publishers = new Map<string, Topic<object>>();
  readonly #pendingCalls = new Set<(error: Error) => void>();

  static async open(url: string): Promise<Connection> {
    if (!/^wss?:\/\//.test(url) || !URL.canParse(url) || new URL(url).hash) {
      throw new InputError(`"${url}" is not a rosbridge address. It should look like ws://localhost:9090.`);
    }
    const transport = new DroppingTransport(url);
    const ros = new Ros({ transportFactory: () => Promise.resolve(transport) });
    await new Promise((resolve, reject) => {
      ros.on("connection", resolve);
      ros.on("error", (event) => {
        const cause = (event as { error?: unknown }).error ?? event;
        const reason = codeOf(cause) === "ECONNREFUSED" ? "the connection was refused" : messageOf(cause);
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

  subscribe(name: string, type: string, receive: (message: unknown) => void): void {
    new Topic({ ros: this.#ros, name, messageType: type, reconnect_on_close: false }).subscribe(receive);
  }

  advertise(name: string, type: string): void {
    const topic = new Topic<object>({
      ros: this.#ros,
      name,
      messageType: type,
      queue_size: 1,
      reconnect_on_close: false,
    });
    topic.advertise();
    this.#publishers.set(name, topic);
  }

  /** Sends all of the messages now, or none; false if they were dropped. */
  publish(messages: readonly { readonly topic: string; readonly message: object }[]): boolean {
    if (!this.#transport.isClear) return false;
    for (const { topic, message } of messages) this.#publishers.get(topic)?.publish(message);
    return true;
  }

  call(name: string, type: string, timeoutMs: number): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const settle = (): void => {
        clearTimeout(timer);
        this.#pendingCalls.delete(fail);
      };
      const fail = (error: unknown): void => {
        settle();
        reject(new Error(messageOf(error)));
      };
      const timer = setTimeout(() => fail(`no answer within ${timeoutMs / 1000} s`), timeoutMs);
      if (!this.#transport.isOpen()) return fail("the link was lost");
      this.#pendingCalls.add(fail);
      const succeed = (response: unknown): void => {
        settle();
        resolve(response);
      };
      new Service({ ros: this.#ros, name, serviceType: type }).callService(
        {},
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

  close(): Promise<void> {
    this.#transport.close();
    return this.closed;
  }
}
