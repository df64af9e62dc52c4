import { messageOf } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { componentNames, type Source } from "../../protocol/task.ts";
import { namesIn, readFields } from "./fields.ts";

const DEFAULT_MAX_AGE_TICKS = 2;

/** The newest values of one source in the task file, and whether they can be trusted. */
export class Sensor {
  readonly source: Source;
  readonly values: number[];
  readonly #maxAgeMs: number;
  readonly #receivedAtMs: number[];
  #fault: string | undefined;
  #lastMessage: unknown;

  constructor(source: Source, rate: number) {
    this.source = source;
    this.values = componentNames(source).map(() => NaN);
    this.#receivedAtMs = this.values.map(() => -Infinity);
    this.#maxAgeMs = source.max_age === "never" ? Infinity : (1000 * (source.max_age ?? DEFAULT_MAX_AGE_TICKS)) / rate;
  }

  receive(message: unknown, nowMs: number): void {
    this.#lastMessage = message;
    try {
      readFields(this.source, message).forEach((value, index) => {
        if (value === undefined) return;
        this.values[index] = value;
        this.#receivedAtMs[index] = nowMs;
      });
      this.#fault = undefined;
    } catch (error) {
      this.#fault = messageOf(error);
    }
  }

  /** What arrived before a link was lost says nothing about the robot after it. */
  forget(): void {
    this.#receivedAtMs.fill(-Infinity);
    this.#lastMessage = undefined;
  }

  /** When its oldest value arrived. Values that never age are as good as new. */
  get sensedAtMs(): number {
    const oldest = Math.min(...this.#receivedAtMs);
    return this.#maxAgeMs === Infinity && oldest > -Infinity ? Infinity : oldest;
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
    if (ageMs > this.#maxAgeMs) return `${topic} is stale: its last message is ${Math.round(ageMs)} ms old.`;
    const broken = this.values.findIndex((value) => !Number.isFinite(value));
    return broken < 0 ? undefined : `${componentNames(this.source)[broken]} is not a finite number.`;
  }
}
