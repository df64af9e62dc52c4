import type { EndReason, EpisodeHeader, EpisodeSoFar, EpisodeSummary, Step } from "../../protocol/episode.ts";
import type { Tick } from "../../protocol/messages.ts";
import { FRAME_TOPIC_PREFIX, type CameraSnapshot } from "../../protocol/vision.ts";
import type { RawMessage } from "../robot/link.ts";
import type { Robot } from "../robot/robot.ts";
import type { EpisodeStore } from "../workspace/episode-store.ts";
import type { EpisodeWriter } from "../workspace/episode-writer.ts";

/** The running episode: its clock, its step count and, where there is a store, its file. */
export class Recording {
  readonly kind: Tick["kind"];
  steps = 0;
  readonly #robot: Robot;
  readonly #writer: EpisodeWriter | undefined;
  readonly #startMs: number;
  /** By camera, when the last frame that was logged arrived. */
  readonly #framesAtMs = new Map<string, number>();
  #time = 0;
  #stepsToLastCorrection = 0;

  constructor(
    robot: Robot,
    store: EpisodeStore | undefined,
    kind: Tick["kind"],
    who: Pick<EpisodeHeader, "operator" | "operatorName" | "instruction">,
  ) {
    this.kind = kind;
    this.#robot = robot;
    this.#startMs = robot.link.now();
    this.#writer = store?.begin({ kind, ...who, task: robot.task });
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

  /** Why it must not go on. */
  get obstacle(): string | undefined {
    return this.fault ?? this.#writer?.shortage;
  }

  /** Seconds since the start. It never runs backwards, even if a restarted simulator's clock does. */
  get time(): number {
    return (this.#time = Math.max(this.#time, Math.round((this.#robot.link.now() - this.#startMs) * 1e3) / 1e6));
  }

  /** Of each camera, only the frame that the step saw is logged. */
  add(step: Step, snapshot?: CameraSnapshot): void {
    this.#logFrames(snapshot, step.time);
    this.steps++;
    this.#writer?.step(step);
    if (this.kind === "run" && step.driver === "human") this.#stepsToLastCorrection = this.steps;
  }

  async corrections(): Promise<EpisodeSoFar | undefined> {
    const steps = this.#stepsToLastCorrection;
    if (!this.#writer || steps === 0) return undefined;
    await this.#writer.flush();
    return { id: this.id, steps };
  }

  finish(reason: EndReason, cause: string | null): Promise<EpisodeSummary> | undefined {
    const robot = this.#robot.off("message", this.#log).off("command", this.#log);
    const reading = robot.read();
    const observation = typeof reading === "string" ? null : reading.observation;
    const { time } = this;
    const readouts = typeof reading === "string" ? undefined : reading.readouts;
    this.#logFrames(robot.cameraClient?.snapshot, time);
    return this.#writer?.finish({ reason, cause, time, observation, readouts, reward: robot.reward });
  }

  #logFrames(snapshot: CameraSnapshot | undefined, time: number): void {
    for (const [name, { frame, atMs }] of Object.entries(snapshot?.cameras ?? {})) {
      if (!frame || this.#framesAtMs.get(name) === atMs) continue;
      this.#framesAtMs.set(name, atMs);
      const message = { header: { frame_id: name }, ...frame };
      this.#writer?.message({ topic: FRAME_TOPIC_PREFIX + name, type: "sensor_msgs/CompressedImage", time, message });
    }
  }

  readonly #log = (raw: RawMessage): void => this.#writer?.message({ ...raw, time: this.time });
}
