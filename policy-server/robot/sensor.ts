import { messageOf } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { componentNames, type Source } from "../../protocol/task.ts";
import { Conditioner, stampMsOf } from "./conditioning.ts";
import { namesIn, readFields } from "./fields.ts";
import { asFields, Frames } from "./frames.ts";
import type { RawMessage } from "./link.ts";

const DEFAULT_MAX_AGE_TICKS = 2;

/** The newest values of one source in the task file, and whether they can be trusted. */
export class Sensor {
  readonly source: Source;
  readonly values: number[];
  readonly maxAgeMs: number;
  readonly #receivedAtMs: number[];
  readonly #frames: Frames | undefined;
  readonly #conditioners: Conditioner[];
  #fault: string | undefined;
  #lastMessage: unknown;

  constructor(source: Source, rate: number) {
    this.source = source;
    this.#frames = source.transform && new Frames();
    this.values = componentNames(source).map(() => NaN);
    this.#receivedAtMs = this.values.map(() => -Infinity);
    this.#conditioners = (source.tare ?? source.low_pass) ? this.values.map(() => new Conditioner(source)) : [];
    this.maxAgeMs = source.max_age === "never" ? Infinity : (1000 * (source.max_age ?? DEFAULT_MAX_AGE_TICKS)) / rate;
  }

  /** Each with its type. */
  get topics(): [topic: string, type: string][] {
    const { topic, type } = this.source;
    return this.#frames
      ? [
          [topic, type],
          [`${topic}_static`, type],
        ]
      : [[topic, type]];
  }

  /** Whether the message was on one of its topics. */
  receive({ topic, message }: Pick<RawMessage, "topic" | "message">, nowMs: number): boolean {
    const { transform, topic: own } = this.source;
    if (topic !== own && !(transform && topic === `${own}_static`)) return false;
    this.#lastMessage = message ?? null;
    this.#frames?.receive(message, topic === own ? nowMs : Infinity);
    const pose = transform && this.#frames?.lookUp(transform.frame, transform.relative_to);
    if (typeof pose === "string") this.#fault = pose;
    else this.#take(pose ? asFields(pose) : message, pose ? pose.atMs : nowMs);
    return true;
  }

  #take(message: unknown, nowMs: number): void {
    try {
      readFields(this.source, message).forEach((value, index) => {
        if (value === undefined) return;
        this.values[index] =
          this.#conditioners[index]?.next({ value, atMs: nowMs, stampMs: stampMsOf(message) }) ?? value;
        this.#receivedAtMs[index] = nowMs;
      });
      this.#fault = undefined;
    } catch (error) {
      this.#fault = messageOf(error);
    }
  }

  beginEpisode(): void {
    if (this.source.tare !== "episode") return;
    this.#conditioners.forEach((conditioner, index) => {
      conditioner.tare();
      if (Number.isFinite(this.values[index])) this.values[index] = 0;
    });
  }

  /** What arrived before a link was lost says nothing about the robot after it. */
  forget(): void {
    this.#receivedAtMs.fill(-Infinity);
    this.#lastMessage = this.#fault = undefined;
    this.#frames?.forget();
    for (const conditioner of this.#conditioners) conditioner.forget();
  }

  /** When its oldest value arrived. Values that never age are as good as new. */
  get sensedAtMs(): number {
    const oldest = Math.min(...this.#receivedAtMs);
    return this.maxAgeMs === Infinity && oldest > -Infinity ? Infinity : oldest;
  }

  /** One value, if it is fresh and arrived after `sinceMs`. */
  freshValue(index: number, nowMs: number, sinceMs: number): number | undefined {
    const [value, atMs = -Infinity] = [this.values[index], this.#receivedAtMs[index]];
    return !this.#fault && atMs > sinceMs && nowMs - atMs <= this.maxAgeMs && Number.isFinite(value)
      ? value
      : undefined;
  }

  /** Whether it is a pose between frames that TF does not join yet. */
  get lacksTransforms(): boolean {
    return this.#frames !== undefined && (this.#fault !== undefined || this.#lastMessage === undefined);
  }

  /** Why the values must not be used now, as a sentence. */
  problem(nowMs: number): string | undefined {
    const { topic, names } = this.source;
    if (this.#fault) return this.#fault;
    if (this.#lastMessage === undefined) return `Nothing has been published on ${topic}.`;
    const missing = names?.[this.#receivedAtMs.indexOf(-Infinity)];
    if (missing) {
      const carried = namesIn(this.#lastMessage) ?? [];
      const hint = carried.includes(missing) ? "" : didYouMean(missing, carried);
      return `Messages on ${topic} have no ${this.source.field} for "${missing}".${hint}`;
    }
    const ageMs = nowMs - this.sensedAtMs;
    if (ageMs > this.maxAgeMs) return `${topic} is stale: its last message is ${Math.round(ageMs)} ms old.`;
    const broken = this.values.findIndex((value) => !Number.isFinite(value));
    return broken < 0 ? undefined : `${componentNames(this.source)[broken]} is not a finite number.`;
  }
}
