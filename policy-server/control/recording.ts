import type { EndReason, EpisodeHeader, EpisodeSummary, Step } from "../../protocol/episode.ts";
import type { RawMessage } from "../robot/link.ts";
import type { Robot } from "../robot/robot.ts";
import type { EpisodeStore } from "../workspace/episode-store.ts";
import type { EpisodeWriter } from "../workspace/episode-writer.ts";

/** The running episode: its clock, its step count and, where there is a store, its file. */
export class Recording {
  readonly kind: EpisodeHeader["kind"];
  steps = 0;
  readonly #robot: Robot;
  readonly #writer: EpisodeWriter | undefined;
  readonly #startMs: number;
  #time = 0;

  constructor(robot: Robot, store: EpisodeStore | undefined, kind: EpisodeHeader["kind"], operator: string) {
    this.kind = kind;
    this.#robot = robot;
    this.#startMs = robot.link.now();
    this.#writer = store?.begin({ kind, operator, task: robot.task });
    // What was published once, before the episode, belongs to it too.
    for (const raw of robot.latest) this.#log(raw);
    robot.on("message", this.#log).on("command", this.#log);
  }

  get id(): string {
    return this.#writer?.id ?? "";
  }

  get fault(): string | undefined {
    return this.#writer?.fault;
  }

  /** Seconds since the start. It never runs backwards, even if a restarted simulator's clock does. */
  get time(): number {
    return (this.#time = Math.max(this.#time, Math.round((this.#robot.link.now() - this.#startMs) * 1e3) / 1e6));
  }

  add(step: Step): void {
    this.steps++;
    this.#writer?.step(step);
  }

  finish(reason: EndReason, cause: string | null): Promise<EpisodeSummary> | undefined {
    const robot = this.#robot.off("message", this.#log).off("command", this.#log);
    const reading = robot.read();
    const observation = typeof reading === "string" ? null : reading.observation;
    return this.#writer?.finish({ reason, cause, time: this.time, observation, reward: robot.reward });
  }

  readonly #log = (raw: RawMessage): void => this.#writer?.message({ ...raw, time: this.time });
}
