import { z } from "zod";
import {
  type EpisodeEnd,
  type EpisodeHeader,
  type EpisodeSummary,
  type Step,
  stepSchema,
  StepTally,
} from "../../protocol/episode.ts";
import { McapEncoder } from "./mcap-encoder.ts";

export const STEP_TOPIC = "/reins/step";
/** Names of the metadata records. */
export const RECORDS = { header: "reins.episode", end: "reins.end", summary: "reins.summary" } as const;

const stepJsonSchema = z.toJSONSchema(stepSchema);

/** A ROS message as it crossed the link, `time` seconds into the episode. */
export type LoggedMessage = {
  readonly topic: string;
  readonly type: string;
  readonly time: number;
  readonly message: unknown;
};

/** Lays an episode out as MCAP; docs/formats.md describes the result. */
export class EpisodeEncoder {
  readonly #mcap = new McapEncoder();
  readonly #header: EpisodeHeader;
  readonly #startNs: bigint;
  readonly #tally = new StepTally();

  constructor(header: EpisodeHeader) {
    this.#header = header;
    this.#startNs = startNsOf(header);
    this.#mcap.addMetadata(RECORDS.header, header);
  }

  message({ topic, type, time, message }: LoggedMessage): void {
    this.#mcap.addMessage(topic, type, () => schemaOf(message), this.#nsAt(time), message);
  }

  step(step: Step): void {
    this.#tally.add(step);
    this.#mcap.addMessage(STEP_TOPIC, "reins/Step", () => stepJsonSchema, this.#nsAt(step.time), step);
  }

  /** About as many as `take` would give. */
  get pendingBytes(): number {
    return this.#mcap.pendingBytes;
  }

  take(): Uint8Array {
    return this.#mcap.take();
  }

  finish(end: EpisodeEnd): { bytes: Uint8Array; summary: EpisodeSummary } {
    const summary = this.#tally.summary(this.#header, end);
    this.#mcap.addMetadata(RECORDS.end, end);
    this.#mcap.addMetadata(RECORDS.summary, summary);
    return { bytes: this.#mcap.finish(), summary };
  }

  #nsAt(time: number): bigint {
    return this.#startNs + BigInt(Math.round(time * 1e9));
  }
}

export function startNsOf(header: EpisodeHeader): bigint {
  return BigInt(Date.parse(header.startedAt)) * 1_000_000n;
}

/** rosbridge sends no message definitions, and viewers need a schema to plot a field, so one is read off an example. */
function schemaOf(example: unknown, key = ""): object {
  if (Array.isArray(example)) return { type: "array", items: schemaOf(example[0]) };
  if (key === "data" && typeof example === "string" && example.length > 256)
    return { type: "string", contentEncoding: "base64" };
  if (typeof example === "string" || typeof example === "boolean") return { type: typeof example };
  if (typeof example !== "object" || example === null) return { type: "number" };
  return {
    type: "object",
    properties: Object.fromEntries(Object.entries(example).map(([key, value]) => [key, schemaOf(value, key)])),
  };
}
