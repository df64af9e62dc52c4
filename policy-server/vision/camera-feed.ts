/** The cameras' process: it has a socket of its own, keeps the newest frames, and runs the encoders on them. */
import { setTimeout as sleep } from "node:timers/promises";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { Camera, Task } from "../../protocol/task.ts";
import {
  type CameraView,
  type EncoderCard,
  type CameraService,
  type Pixels,
  type CameraSnapshot,
  testImage,
} from "../../protocol/vision.ts";
import type { Model } from "../engine/inference.ts";
import { Connection } from "../robot/connection.ts";
import { prioritise } from "../rpc/priority.ts";
import { sharedClock } from "../rpc/shared-clock.ts";
import { encode, encoderIn } from "./encoder.ts";
import { readImage } from "./images.ts";

/** Snapshots a second: enough to steer by eye, and no more than a camera gives. */
const SIGHT_RATE = { least: 15, most: 30 };
const RECONNECT_INTERVAL_MS = 500;
/** A ROS 2 bridge never hears a publisher that came after it subscribed, if their QoS differs. */
const RESUBSCRIBE_INTERVAL_MS = 1800;
const CHECK_TOLERANCE = 1e-3;

type Arrival = { readonly message: unknown; readonly count: number; readonly atMs: number };
type Seen = { readonly arrival: Arrival; readonly view: CameraView; readonly pixels: () => Promise<Pixels> };

export class CameraFeed implements CameraService {
  readonly #show: (snapshot: CameraSnapshot) => void;
  readonly #arrivals = new Map<string, Arrival>();
  readonly #seen = new Map<string, Seen>();
  readonly #encoders = new Map<string, { readonly cameras: readonly string[]; readonly model: Model }>();
  #cameras: readonly Camera[] = [];
  #lockstep = false;
  #intervalMs = 0;
  #dueMs = 0;
  #isLookPending = false;
  #looking = Promise.resolve();

  constructor(show: (snapshot: CameraSnapshot) => void) {
    this.#show = show;
  }

  async open(url: string, { cameras = [], rate }: Task, lockstep: boolean): Promise<void> {
    [this.#cameras, this.#lockstep] = [cameras, lockstep];
    // A late frame holds the robot, so only the control loop comes first.
    if (!lockstep) prioritise(process.pid, "second");
    this.#intervalMs = lockstep ? 0 : 1000 / Math.min(SIGHT_RATE.most, Math.max(SIGHT_RATE.least, 1.5 * rate));
    void this.#follow(url, await Connection.open(url));
  }

  async useEncoder(card: EncoderCard, policy: Uint8Array): Promise<void> {
    const { id, cameras, checkFeatures } = card;
    const { model } = await encoderIn(policy, card);
    const features = await encode(
      model,
      cameras,
      cameras.map((_, at) => testImage(at)),
    );
    if (
      !checkFeatures.every(
        (wanted, at) => Math.abs(features[at]! - wanted) <= CHECK_TOLERANCE * Math.max(1, Math.abs(wanted)),
      )
    )
      throw new InputError("The policy's encoder does not give the answers recorded in policy.json.");
    this.#encoders.set(id, { cameras, model });
    this.#lookSoon();
    await this.#looking;
  }

  async keepEncoders(ids: readonly string[]): Promise<void> {
    const unused = [...this.#encoders].filter(([id]) => !ids.includes(id));
    for (const [id] of unused) this.#encoders.delete(id);
    await this.#looking;
    for (const [, { model }] of unused) await model.dispose();
  }

  async #follow(url: string, first: Connection): Promise<void> {
    for (
      let connection: Connection | undefined = first;
      ;
      connection = await Connection.open(url).catch(() => undefined)
    ) {
      if (connection) await this.#listen(connection);
      await sleep(RECONNECT_INTERVAL_MS);
    }
  }

  async #listen(connection: Connection): Promise<void> {
    this.#arrivals.clear();
    const subscribe = ({ name, topic, type }: Camera): (() => void) => {
      const receive = (message: unknown): void => {
        const count = (this.#arrivals.get(name)?.count ?? 0) + 1;
        this.#arrivals.set(name, { message, count, atMs: sharedClock() - connection.delayMs });
        this.#lookSoon();
      };
      // A little under the interval, so that jitter does not halve the rate.
      return connection.subscribe(topic, type, receive, {
        binary: true,
        throttleMs: Math.floor(0.7 * this.#intervalMs),
      });
    };
    const unsubscribe = this.#cameras.map(subscribe);
    const timer = setInterval(() => {
      this.#cameras.forEach((camera, at) => {
        if (this.#arrivals.has(camera.name) || this.#lockstep) return;
        unsubscribe[at]?.();
        unsubscribe[at] = subscribe(camera);
      });
    }, RESUBSCRIBE_INTERVAL_MS);
    await connection.closed;
    clearInterval(timer);
  }

  /** Frames that arrive during a look share the next one, so a slow encoder drops frames and never falls behind. */
  #lookSoon(): void {
    if (this.#isLookPending) return;
    this.#isLookPending = true;
    this.#looking = this.#looking.then(async () => {
      if (this.#dueMs > performance.now()) await sleep(this.#dueMs - performance.now());
      this.#dueMs = performance.now() + this.#intervalMs;
      this.#isLookPending = false;
      // In lock-step each tick brings one frame from each camera.
      const counts = new Set(this.#cameras.map(({ name }) => this.#arrivals.get(name)?.count));
      if (!this.#lockstep || counts.size === 1) this.#show(await this.#look());
    });
  }

  async #look(): Promise<CameraSnapshot> {
    await Promise.all([...this.#arrivals].map(([name, arrival]) => this.#take(name, arrival)));
    const features: Record<string, Float32Array> = {};
    for (const [id, { cameras, model }] of this.#encoders) {
      const images = await Promise.all(cameras.map((name) => this.#pixelsOf(name)));
      const found =
        images.every((image) => image !== undefined) && (await encode(model, cameras, images).catch(() => undefined));
      if (found) features[id] = found;
    }
    return { cameras: Object.fromEntries([...this.#seen].map(([name, { view }]) => [name, view])), features };
  }

  async #take(name: string, arrival: Arrival): Promise<void> {
    if (this.#seen.get(name)?.arrival === arrival) return;
    const { message, count, atMs } = arrival;
    try {
      const image = await readImage(message);
      let decoded: Promise<Pixels> | undefined;
      const pixels = (): Promise<Pixels> => (decoded ??= image.pixels());
      this.#seen.set(name, { arrival, pixels, view: { frame: image.frame, count, atMs, fault: null } });
    } catch (error) {
      this.#fail(name, arrival, error);
    }
  }

  async #pixelsOf(name: string): Promise<Pixels | undefined> {
    const seen = this.#seen.get(name);
    return seen?.pixels().catch((error: unknown) => void this.#fail(name, seen.arrival, error));
  }

  #fail(name: string, arrival: Arrival, error: unknown): void {
    const fault = messageOf(error);
    const view = { frame: null, count: arrival.count, atMs: arrival.atMs, fault };
    this.#seen.set(name, { arrival, view, pixels: () => Promise.reject(new Error(fault)) });
  }
}
