import { InputError, messageOf } from "../../../protocol/errors.ts";
import { type Camera, jointsTopic, type Task } from "../../../protocol/task.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { asJson } from "../../robot/decoding.ts";
import type { RawMessage } from "../../robot/link.ts";
import { Sensor } from "../../robot/sensor.ts";
import { readImage } from "../../vision/images.ts";
import type { Context, Reading, Row } from "../source.ts";
import { absolute } from "./bag.ts";
import { CommandTrack } from "./command-track.ts";
import type { Message, Recording } from "./recording.ts";

const CAMERA_MAX_AGE_TICKS = 3;

type Listener = (decoded: unknown, message: Message) => void;
type View = { readonly camera: Camera; message?: Message; frame?: Frame };

/** The newest of everything that a task reads. */
export class Present {
  readonly observed: Sensor[];
  readonly #task: Task;
  readonly #readouts: Sensor[];
  readonly #commands: CommandTrack[];
  readonly #views: View[];
  readonly #scene = new Map<string, RawMessage>();
  readonly #listeners = new Map<string, Listener[]>();
  readonly #withFrames: boolean;
  readonly #ageless: ReadonlySet<string>;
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
    this.#ageless = new Set(
      [...task.observation, ...(task.readouts ?? [])].flatMap(({ topic, max_age }) =>
        max_age === "never" ? absolute(topic) : [],
      ),
    );
    this.#commands = actions ? task.action.map((entry) => new CommandTrack(task, entry)) : [];
    this.#views = (options.video === false ? [] : (task.cameras ?? []))
      .filter(({ topic }) => has(topic))
      .map((camera) => ({ camera }));

    const measured = this.#commands.flatMap((track) => track.measured).filter((sensor) => sensor !== undefined);
    for (const sensor of [...this.observed, ...this.#readouts, ...measured])
      for (const [topic] of sensor.topics)
        this.#on(topic, (message, { atMs }) => sensor.receive({ topic, message }, atMs));
    for (const track of this.#commands) this.#on(track.topic, (message, when) => track.receive(message, when));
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

  /** Whether a message on this topic holds until another comes, even if the clock starts over. */
  isLatched(topic: string): boolean {
    return topic.endsWith("_static") || this.#ageless.has(topic);
  }

  receive(message: Message): void {
    // Most frames are never seen by a tick, so they are decoded only then.
    for (const view of this.#views)
      if (absolute(view.camera.topic) === message.topic) [view.message, view.frame] = [message, undefined];
    const listeners = this.#listeners.get(message.topic);
    const decoded = listeners && asJson(message.read());
    for (const listener of listeners ?? []) listener(decoded, message);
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

  #on(topic: string | undefined, listener: Listener): void {
    if (topic) this.#listeners.set(absolute(topic), [...(this.#listeners.get(absolute(topic)) ?? []), listener]);
  }
}

async function frameOf(message: Message): Promise<Frame> {
  const image = await readImage(message.read()).catch((error: unknown) => {
    throw new InputError(`Messages on ${message.topic} ${messageOf(error)}. --no-video leaves cameras out.`);
  });
  return image.frame;
}
