import { EventEmitter } from "node:events";
import type { LinkHealth } from "../../protocol/messages.ts";
import type { Camera, Task } from "../../protocol/task.ts";
import { type EncoderCard, type CameraService, learnedCameras, type CameraSnapshot } from "../../protocol/vision.ts";
import { ServiceProcess } from "../rpc/service-process.ts";
import { sharedClock } from "../rpc/shared-clock.ts";

/** A frame is also decoded and encoded before it is here, so it gets longer than an observation. */
const DEFAULT_MAX_AGE = { ticks: 3, leastMs: 300 };

/** The robot's cameras. Frames are read and encoded in a process of its own, and only the newest is kept. */
export class CameraClient extends EventEmitter<{ snapshot: [fresh: string[]] }> {
  snapshot: CameraSnapshot = { cameras: {}, features: {} };
  readonly #task: Task;
  readonly #process = new ServiceProcess<CameraService>(
    "#cameras",
    () => undefined,
    (snapshot) => this.#receive(snapshot as CameraSnapshot),
  );
  readonly #encoders = new Map<string, Promise<void>>();
  readonly #intervalsMs = new Map<string, number>();
  #lockstep = false;

  constructor(task: Task) {
    super();
    this.#task = task;
  }

  /** Frames so far from the slowest camera. */
  get count(): number {
    return Math.min(...this.#cameras.map(({ name }) => this.snapshot.cameras[name]?.count ?? 0));
  }

  /** How long ago the oldest frame that a policy needs arrived. In lock-step none is ever old. */
  get ageMs(): number {
    return Math.max(0, ...learnedCameras(this.#task).map((camera) => this.#ageOf(camera) ?? Infinity));
  }

  /** Why a policy must not act on this snapshot. A camera that is only watched never holds the robot. */
  get problem(): string | undefined {
    return learnedCameras(this.#task)
      .map((camera) => this.problemOf(camera))
      .find(Boolean);
  }

  get health(): LinkHealth["topics"] {
    return this.#cameras.map((camera) => {
      const [stale, intervalMs] = [this.problemOf(camera) !== undefined, this.#intervalsMs.get(camera.name)];
      return {
        topic: camera.topic,
        ageMs: this.#ageOf(camera),
        hz: intervalMs && !stale ? 1000 / intervalMs : 0,
        stale,
      };
    });
  }

  open(url: string, lockstep: boolean): Promise<void> {
    this.#lockstep = lockstep;
    return this.#process.call("open", url, this.#task, lockstep);
  }

  /** Resolves once snapshots carry the features of this policy's encoder. */
  useEncoder(card: EncoderCard, policy: Uint8Array): Promise<void> {
    const loading = this.#encoders.get(card.id) ?? this.#process.call("useEncoder", card, policy);
    this.#encoders.set(card.id, loading);
    return loading;
  }

  /** Each version may bring an encoder of its own, and every one that is loaded runs on every frame. */
  async keepEncoders(ids: readonly string[]): Promise<void> {
    const unused = [...this.#encoders.keys()].filter((id) => !ids.includes(id));
    for (const id of unused) this.#encoders.delete(id);
    if (unused.length > 0) await this.#process.call("keepEncoders", ids);
  }

  problemOf(camera: Camera): string | undefined {
    const { name, topic, max_age } = camera;
    const [view, ageMs, tickMs] = [this.snapshot.cameras[name], this.#ageOf(camera), 1000 / this.#task.rate];
    if (!this.#process.alive) return "The process that reads the cameras has ended. Restart Reins.";
    if (!view || ageMs === null) return `Nothing has been published on ${topic}.`;
    if (view.fault) return `Messages on ${topic} ${view.fault}.`;
    const maxAgeMs = max_age ? max_age * tickMs : Math.max(DEFAULT_MAX_AGE.leastMs, DEFAULT_MAX_AGE.ticks * tickMs);
    return ageMs > maxAgeMs ? `${topic} is stale: its last frame is ${Math.round(ageMs)} ms old.` : undefined;
  }

  close(): Promise<void> {
    return this.#process.close();
  }

  get #cameras(): readonly Camera[] {
    return this.#task.cameras ?? [];
  }

  #ageOf({ name }: Camera): number | null {
    const view = this.snapshot.cameras[name];
    return !view ? null : this.#lockstep ? 0 : sharedClock() - view.atMs;
  }

  #receive(snapshot: CameraSnapshot): void {
    const fresh = Object.entries(snapshot.cameras).filter(
      ([name, { atMs }]) => atMs !== this.snapshot.cameras[name]?.atMs,
    );
    for (const [name, { atMs, count }] of fresh) {
      const before = this.snapshot.cameras[name];
      if (!before || count <= before.count) continue;
      const gapMs = (atMs - before.atMs) / (count - before.count);
      this.#intervalsMs.set(name, 0.9 * (this.#intervalsMs.get(name) ?? gapMs) + 0.1 * gapMs);
    }
    this.snapshot = snapshot;
    this.emit(
      "snapshot",
      fresh.map(([name]) => name),
    );
  }
}
