import { setTimeout as sleep } from "node:timers/promises";
import type { Link } from "./link.ts";

const INTERVAL_MS = 1800;

export type WantedTopics = {
  /** Those without which the robot cannot be driven. */
  readonly required: ReadonlySet<string>;
  /** The latched topics that have not delivered all that is needed. */
  incomplete(): readonly string[];
};

/**
 * A ROS 2 bridge matches the QoS of the publishers that it finds on subscribing, and never hears a later one that
 * differs. This subscribes afresh where that may have happened, and no more often: a message can be lost in between.
 */
export class LatePublishers {
  readonly #link: Link;
  readonly #wanted: WantedTopics;
  readonly #heard = new Set<string>();
  readonly #heardLately = new Set<string>();
  /** By topic, the nodes that published it when last asked. */
  readonly #publishers = new Map<string, string>();

  constructor(link: Link, wanted: WantedTopics) {
    this.#link = link;
    this.#wanted = wanted;
    link.on("message", ({ topic }) => {
      this.#heard.add(topic);
      this.#heardLately.add(topic);
    });
    link.on("lost", () => {
      this.#heard.clear();
      this.#publishers.clear();
    });
    link.on("opened", () => void this.#watch());
  }

  /** Whether the topic has delivered on this connection. */
  hasHeard(topic: string): boolean {
    return this.#heard.has(topic);
  }

  async #watch(): Promise<void> {
    const link = this.#link;
    const { subscriptions } = link;
    if (!subscriptions || link.simulator) return;
    const isCurrent = async (): Promise<boolean> => {
      await sleep(INTERVAL_MS, undefined, { ref: false });
      return link.subscriptions === subscriptions;
    };
    do {
      for (const topic of this.#wanted.incomplete()) void subscriptions.fetchLatched(topic, link.wanted.get(topic)!);
      if (!(await isCurrent())) return;
      const heardLately = new Set(this.#heardLately);
      this.#heardLately.clear();
      for (const [topic, type] of link.ros === 1 ? [] : link.wanted) {
        const isQuiet = !heardLately.has(topic);
        // A signal or a condition may get a second publisher, whose silence nothing else would show.
        if (isQuiet || !this.#wanted.required.has(topic)) await this.#look(topic, type, isQuiet);
      }
    } while (link.subscriptions === subscriptions);
  }

  async #look(topic: string, type: string, isQuiet: boolean): Promise<void> {
    const link = this.#link;
    if (this.#wanted.incomplete().includes(topic)) return;
    const nodes = await link.askRosapi((connection) => connection.listNodes("publishers", topic));
    const [before, now] = [this.#publishers.get(topic), nodes?.toSorted().join(" ") ?? ""];
    const [isUnheard, isRequired] = [!this.#heard.has(topic), this.#wanted.required.has(topic)];
    if (nodes) this.#publishers.set(topic, now);
    const hasChanged = before === undefined ? isUnheard || (isQuiet && !isRequired) : now !== before;
    if (now !== "" && hasChanged) void link.subscriptions?.rematch(topic, type);
    else if (isUnheard && (now === "" || isRequired)) link.subscriptions?.subscribeAfresh(topic, type);
  }
}
