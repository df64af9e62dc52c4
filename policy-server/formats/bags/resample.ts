/** From a bag's messages to ticks. A tick sees only what was recorded at or before its time, as a station would have. */
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { type Camera, jointsTopic, type Task } from "../../../protocol/task.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { asJson } from "../../robot/decoding.ts";
import type { RawMessage } from "../../robot/link.ts";
import { Sensor } from "../../robot/sensor.ts";
import { readImage } from "../../vision/images.ts";
import type { Context, Reading, Row } from "../source.ts";
import { absolute } from "./bag.ts";
import { Boundaries } from "./boundaries.ts";
import { CommandTrack } from "./command-track.ts";
import type { Message, Recording } from "./recording.ts";

/** When every observed topic has been stale for this long, the recording had stopped and the episode ends. */
const SILENCE_MS = 1000;
const CAMERA_MAX_AGE_TICKS = 3;

type View = { readonly camera: Camera; message?: Message; frame?: Frame };

/** The newest of everything that a task reads. */
class Present {
  readonly observed: Sensor[];
  readonly #task: Task;
  readonly #readouts: Sensor[];
  readonly #commands: CommandTrack[];
  readonly #views: View[];
  readonly #scene = new Map<string, RawMessage>();
  readonly #listeners = new Map<string, ((message: unknown, atMs: number) => void)[]>();
  readonly #withFrames: boolean;
  #episode: string | undefined;
  reward: number | undefined;
  driver: Row["driver"];

  constructor(bag: Recording, { task, actions, frames }: Reading, { options }: Context) {
    const sense = (sources: Task["observation"] = []): Sensor[] =>
      sources.map((source) => new Sensor(source, task.rate));
    const has = (topic: string): boolean => Boolean(bag.topics.get(absolute(topic))?.count);
    [this.#task, this.#withFrames] = [task, frames];
    this.observed = sense(task.observation);
    this.#readouts = sense(task.readouts);
    this.#commands = actions ? task.action.map((entry) => new CommandTrack(task, entry)) : [];
    this.#views = (options.video === false ? [] : (task.cameras ?? []))
      .filter(({ topic }) => has(topic))
      .map((camera) => ({ camera }));

    const measured = this.#commands.flatMap((track) => track.measured).filter((sensor) => sensor !== undefined);
    for (const sensor of [...this.observed, ...this.#readouts, ...measured])
      for (const [topic] of sensor.topics) this.#on(topic, (message, atMs) => sensor.receive({ topic, message }, atMs));
    for (const track of this.#commands) this.#on(track.topic, (message, atMs) => track.receive(message, atMs));
    const dataOf = (message: unknown): number => Number((message as { data?: unknown }).data);
    this.#on(task.reward?.topic, (message) => (this.reward = dataOf(message)));
    this.#on(options.humanOn, (message) => (this.driver = dataOf(message) ? "human" : "policy"));
    for (const topic of frames ? [task.view?.markers, task.view?.transforms, jointsTopic(task)] : []) {
      const type = bag.topics.get(absolute(topic ?? ""))?.type ?? "";
      this.#on(topic, (message) => this.#scene.set(topic!, { topic: topic!, type, message }));
    }
  }

  get topics(): string[] {
    return [...this.#listeners.keys(), ...this.#views.map(({ camera }) => absolute(camera.topic))];
  }

  receive(message: Message): void {
    // Most frames are never seen by a tick, so they are decoded only then.
    for (const view of this.#views)
      if (absolute(view.camera.topic) === message.topic) [view.message, view.frame] = [message, undefined];
    const listeners = this.#listeners.get(message.topic);
    const decoded = listeners && asJson(message.read());
    for (const listener of listeners ?? []) listener(decoded, message.atMs);
  }

  /** The tick at `nowMs`, or why there can be none. */
  async rowAt(nowMs: number, episode: string): Promise<Row | string> {
    const actions = this.#commands.map((track) => track.take(nowMs));
    if (episode !== this.#episode) for (const sensor of [...this.observed, ...this.#readouts]) sensor.beginEpisode();
    this.#episode = episode;
    const lacking = this.observed.find(({ values }) => !values.every(Number.isFinite));
    if (lacking) return lacking.problem(nowMs)!;
    const unknown = this.#commands[actions.findIndex((values) => !values.every(Number.isFinite))];
    if (unknown) return `No finite command has been published on ${unknown.topic}.`;
    const blind = this.#views.find(({ camera, message }) => camera.learn !== false && !message);
    if (blind) return `Nothing has been published on ${blind.camera.topic}.`;

    const frames: Record<string, Frame> = {};
    for (const view of this.#withFrames ? this.#views : []) {
      if (view.message) frames[view.camera.name] = view.frame ??= await frameOf(view.message);
    }
    const isOld = ({ camera, message }: View): boolean =>
      nowMs - (message?.atMs ?? nowMs) > (1000 * (camera.max_age ?? CAMERA_MAX_AGE_TICKS)) / this.#task.rate;
    const stale = new Set([
      ...this.observed
        .filter((sensor) => nowMs - sensor.sensedAtMs > sensor.maxAgeMs)
        .map(({ source }) => source.topic),
      ...this.#views.filter(isOld).map(({ camera }) => camera.topic),
    ]);
    const readouts = this.#readouts.flatMap(({ values }) => values);
    const messages = [...this.#scene.values()];
    return {
      episode,
      time: nowMs / 1000,
      observation: this.observed.flatMap(({ values }) => values),
      readouts: readouts.length > 0 && readouts.every(Number.isFinite) ? readouts : undefined,
      action: actions.length > 0 ? actions.flat() : undefined,
      driver: this.driver,
      stale: stale.size > 0 ? [...stale] : undefined,
      frames,
      messages,
    };
  }

  #on(topic: string | undefined, listener: (message: unknown, atMs: number) => void): void {
    if (topic) this.#listeners.set(absolute(topic), [...(this.#listeners.get(absolute(topic)) ?? []), listener]);
  }
}

async function frameOf(message: Message): Promise<Frame> {
  const image = await readImage(message.read()).catch((error: unknown) => {
    throw new InputError(`Messages on ${message.topic} ${messageOf(error)}. --no-video leaves cameras out.`);
  });
  return image.frame;
}

export async function* resample(bag: Recording, reading: Reading, context: Context): AsyncGenerator<Row> {
  const { rate } = reading.task;
  const present = new Present(bag, reading, context);
  const boundaries = await Boundaries.of(bag, reading.task, context.options.cutOn);
  const ageing = present.observed.filter(({ maxAgeMs }) => maxAgeMs < Infinity);
  let [tick, episode, lastMs, skipped] = [0, 1, 0, 0];
  /** Held back until the next tick shows what it led to. */
  let pending: Row | undefined;
  let obstacle = "It has no message on the task's topics.";
  let hasRows = false;

  async function* ticksWhile(isDue: (tickMs: number) => boolean, untilMs: number): AsyncGenerator<Row> {
    for (; isDue((1000 * tick) / rate); tick++) {
      const nowMs = (1000 * tick) / rate;
      const isSilent =
        ageing.length > 0
          ? ageing.every((sensor) => nowMs - sensor.sensedAtMs > sensor.maxAgeMs + SILENCE_MS)
          : nowMs - lastMs > SILENCE_MS + 2000 / rate;
      const row = await present.rowAt(nowMs, "");
      const reason = boundaries.take();
      if (typeof row === "string") obstacle = row;
      if (typeof row === "string" && pending) skipped++;
      if (pending && (typeof row !== "string" || reason || isSilent)) {
        const next = typeof row === "string" || isSilent ? undefined : row.observation;
        yield { ...pending, next, reward: present.reward, outcome: reason };
        if (reason || isSilent || boundaries.isOutside) episode++;
        [pending, hasRows] = [undefined, true];
      }
      // The tick that shows a success is where its episode ended, and not the start of another.
      const isEnd = reason !== undefined && reason !== "unknown" && reason !== "reset";
      if (typeof row !== "string" && !isSilent && !isEnd && !boundaries.isOutside)
        pending = { ...row, episode: String(episode) };
      // Nothing changes before the next message, and that may be years away.
      if (isSilent || (!pending && nowMs - lastMs > SILENCE_MS))
        tick = Math.max(tick, Math.floor((untilMs * rate) / 1000) - 1);
    }
  }

  for await (const message of bag.messages([...present.topics, ...boundaries.topics])) {
    const { atMs, topic } = message;
    if ((1000 * tick) / rate < atMs) yield* ticksWhile((tickMs) => tickMs < atMs, atMs);
    present.receive(message);
    if (boundaries.topics.includes(topic)) boundaries.receive(topic, message.read());
    lastMs = atMs;
  }
  yield* ticksWhile((tickMs) => tickMs <= lastMs, lastMs);
  if (pending) yield { ...pending, reward: present.reward, outcome: boundaries.take() };
  else if (!hasRows) throw new InputError(`No tick of it has all that the task needs. ${obstacle}`);
  if (skipped > 0) context.warn(`${skipped} ticks within episodes are left out. ${obstacle}`);
}
