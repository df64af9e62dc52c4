import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { LinkHealth } from "../../protocol/messages.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { componentNames, measuredSources, type Source, type Task } from "../../protocol/task.ts";
import { writeFields } from "./fields.ts";
import { Link, type RawMessage } from "./link.ts";
import { Sensor } from "./sensor.ts";

const FIRST_MESSAGE_TIMEOUT_MS = 4000;
const RESET_TIMEOUT_MS = 60_000;
export const LINK_LOST = "The link to the robot was lost.";

/** In order of precedence, when several turn true in one tick. */
const SIGNALS = ["discard", "failure", "success", "reset"] as const;
export type Signal = (typeof SIGNALS)[number];

const triggerSchema = z.object({ success: z.boolean(), message: z.string().optional() });

export type Reading = {
  readonly observation: number[];
  /** When its oldest part arrived. */
  readonly sensedAtMs: number;
  /** The position that the task's workspace box bounds. */
  readonly position: number[] | undefined;
};

type Traffic = { last: RawMessage; atMs: number; intervalMs: number };

/** A robot as the task file describes it: vectors in and out, a reset, and signals that end an episode. */
export class Robot extends EventEmitter<{ message: [RawMessage]; command: [RawMessage]; change: [] }> {
  readonly task: Task;
  readonly link: Link;
  readonly #observed: Sensor[];
  readonly #boxPosition: Sensor | undefined;
  /** For each action component, where its measured value is. */
  readonly #measured: (Sensor | undefined)[];
  readonly #sensors: Sensor[];
  readonly #grippers: ReadonlySet<string>;
  readonly #traffic = new Map<string, Traffic>();
  readonly #raised = new Set<Signal>();
  #stepsOwed = 0;

  /** Connects and checks that the observation arrives. It moves nothing. With `view` it also follows the 3D scene. */
  static async connect(url: string, task: Task, { view = false } = {}): Promise<Robot> {
    const robot = new Robot(url, task, view);
    await robot.link.open();
    try {
      await robot.#awaitFirstMessages();
    } catch (error) {
      await robot.close();
      throw error;
    }
    return robot;
  }

  private constructor(url: string, task: Task, view: boolean) {
    super();
    const sense = (source: Source): Sensor => new Sensor(source, task.rate);
    this.task = task;
    this.#grippers = new Set(task.action.filter(({ mode }) => mode === "gripper").map(({ topic }) => topic));
    this.#observed = task.observation.map(sense);
    this.#boxPosition = task.workspace && sense(task.workspace.position);
    this.#measured = task.action
      .flatMap((entry) => measuredSources(task, entry))
      .map((source) => source && sense(source));
    this.#sensors = [...this.#observed, this.#boxPosition, ...this.#measured].filter((sensor) => sensor !== undefined);

    const subscriptions = new Map(this.#sensors.map(({ source }) => [source.topic, source.type]));
    const follow = (topic: string | undefined, type: string): void => void (topic && subscriptions.set(topic, type));
    for (const signal of SIGNALS) follow(task[signal]?.topic, "std_msgs/Bool");
    follow(task.reward?.topic, task.reward?.type ?? "std_msgs/Float64");
    if (view) follow(task.view?.markers, "visualization_msgs/MarkerArray");
    if (view) follow(task.view?.transforms, "tf2_msgs/TFMessage");

    this.link = new Link(url, subscriptions, new Map(task.action.map(({ topic, type }) => [topic, type])));
    this.link.on("message", (raw) => this.#receive(raw));
    this.link.on("stepped", () => {
      this.#stepsOwed = Math.max(0, this.#stepsOwed - 1);
      this.emit("change");
    });
    this.link.on("lost", () => {
      for (const sensor of this.#sensors) sensor.forget();
      this.#stepsOwed = 0;
      this.emit("change");
    });
  }

  get simulated(): boolean {
    return this.link.simulator !== undefined;
  }

  get lockstep(): boolean {
    return this.link.simulator?.lockstep ?? false;
  }

  /** False while a lock-step simulator has yet to answer a command or a reset. */
  get settled(): boolean {
    return this.#stepsOwed === 0;
  }

  /** The present observation, or why there is none to trust. */
  read(): Reading | string {
    if (!this.link.connection) return LINK_LOST;
    const nowMs = this.link.now();
    for (const sensor of this.#sensors) {
      const problem = sensor.problem(nowMs);
      if (problem) return problem;
    }
    return {
      observation: this.#observed.flatMap((sensor) => sensor.values),
      sensedAtMs: Math.min(...this.#sensors.map((sensor) => sensor.sensedAtMs)),
      position: this.#boxPosition && [...this.#boxPosition.values],
    };
  }

  /** Where each action component is now; undefined where that is unknown or stale. */
  measured(): (number | undefined)[] {
    return this.#measured.map((sensor) => (sensor && !sensor.problem(this.link.now()) ? sensor.values[0] : undefined));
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
  command(action: readonly (number | undefined)[]): boolean {
    const remaining = [...action];
    const messages = this.task.action.flatMap((entry) => {
      const values = remaining.splice(0, componentNames(entry).length);
      if (!values.every((value) => value !== undefined)) return [];
      return [{ topic: entry.topic, type: entry.type, message: writeFields(entry, values) }];
    });
    // A lock-step simulator advances on the arm's command, so the gripper's has to be there by then.
    if (this.lockstep)
      messages.sort((a, b) => Number(this.#grippers.has(b.topic)) - Number(this.#grippers.has(a.topic)));
    if (!this.link.connection?.publish(messages)) return false;
    if (this.lockstep) this.#stepsOwed++;
    for (const raw of messages) this.emit("command", raw);
    return true;
  }

  /** Calls the task's reset service, if it has one. Signals count from then on. */
  async reset(): Promise<void> {
    const service = this.task.reset?.service;
    if (service) {
      try {
        if (!this.link.connection) throw new Error("the link was lost");
        if (this.lockstep) this.#stepsOwed++;
        const answer = triggerSchema.safeParse(
          await this.link.connection.call(service, "std_srvs/Trigger", RESET_TIMEOUT_MS),
        ).data;
        if (!answer?.success)
          throw new Error(answer ? answer.message || "it gave no reason" : "it is not a std_srvs/Trigger");
      } catch (error) {
        this.#stepsOwed = 0;
        throw new InputError(`The reset service ${service} failed: ${messageOf(error).replace(/\.$/, "")}.`);
      }
    }
    this.#raised.clear();
  }

  /** By topic, why it cannot be used now. */
  get problems(): Map<string, string> {
    const problems = this.#sensors.map(
      (sensor) => [sensor.source.topic, sensor.problem(this.link.now()) ?? ""] as const,
    );
    return new Map(problems.filter(([, problem]) => problem));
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
    return { url: this.link.url, connected: this.link.connection !== undefined, topics };
  }

  close(): Promise<void> {
    return this.link.close();
  }

  #receive(raw: RawMessage): void {
    const atMs = this.link.now();
    const before = this.#traffic.get(raw.topic);
    for (const sensor of this.#sensors) if (sensor.source.topic === raw.topic) sensor.receive(raw.message, atMs);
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
      if (!waiting) return;
      if (performance.now() > deadlineMs) {
        const { topic } = waiting.source;
        const missing = `The robot has no topic ${topic}.${didYouMean(topic, [...(available?.keys() ?? [])])}`;
        const problem = isUnlisted(topic) && !this.#traffic.has(topic) ? missing : waiting.problem(this.link.now());
        throw new InputError(`${problem} Start the node that publishes it, or correct the task file.`);
      }
      await sleep(5);
    }
  }
}

function dataOf(message: unknown): unknown {
  return (message as { data?: unknown } | null | undefined)?.data;
}
