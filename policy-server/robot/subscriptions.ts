import { setTimeout as sleep } from "node:timers/promises";
import type { Connection } from "./connection.ts";

/** Long enough for a new ROS 2 subscription to find its publishers and get what they have latched. */
const MATCHING_MS = 500;

/**
 * The subscriptions of one connection.
 *
 * A ROS 2 bridge keeps one subscription for each spelling of a topic, and shares it among its clients. So while another
 * client holds it, subscribing afresh changes neither its QoS nor what it has latched. Without its leading slash, the
 * same topic gets a subscription of its own.
 */
export class Subscriptions {
  readonly #connection: Connection;
  readonly #listed: readonly string[];
  readonly #receive: (topic: string, type: string, message: unknown) => void;
  /** By spelling. */
  readonly #unsubscribe = new Map<string, () => void>();

  /** `listed` are the robot's topics. */
  constructor(
    connection: Connection,
    listed: readonly string[],
    receive: (topic: string, type: string, message: unknown) => void,
  ) {
    this.#connection = connection;
    this.#listed = listed;
    this.#receive = receive;
  }

  subscribeAfresh(topic: string, type: string): void {
    this.#listen(topic, type, (message) => this.#receive(topic, type, message));
  }

  /** Matches the QoS of the publishers that are there now. The old subscription listens until the new one does. */
  async rematch(topic: string, type: string): Promise<void> {
    const relative = this.#relativeSpelling(topic);
    let hasDelivered = false;
    if (relative) {
      this.#listen(relative, type, (message) => {
        hasDelivered = true;
        this.#stop(topic);
        this.#receive(topic, type, message);
      });
      await sleep(MATCHING_MS);
    }
    if (!hasDelivered) this.subscribeAfresh(topic, type);
  }

  /** Gets every latched message once more, and then leaves the spelling free for the next client that needs it. */
  async fetchLatched(topic: string, type: string): Promise<void> {
    const relative = this.#relativeSpelling(topic);
    if (relative) {
      this.#listen(relative, type, (message) => this.#receive(topic, type, message));
      await sleep(2 * MATCHING_MS);
      this.#stop(relative);
    }
    this.subscribeAfresh(topic, type);
  }

  /** Undefined if a bridge inside a namespace could take it for another topic. */
  #relativeSpelling(topic: string): string | undefined {
    const isClear = this.#listed.length > 0 && !this.#listed.some((other) => other !== topic && other.endsWith(topic));
    return topic.startsWith("/") && isClear ? topic.slice(1) : undefined;
  }

  #listen(spelling: string, type: string, receive: (message: unknown) => void): void {
    this.#stop(spelling);
    this.#unsubscribe.set(spelling, this.#connection.subscribe(spelling, type, receive));
  }

  #stop(spelling: string): void {
    this.#unsubscribe.get(spelling)?.();
    this.#unsubscribe.delete(spelling);
  }
}
