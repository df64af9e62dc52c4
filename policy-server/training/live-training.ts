import { EventEmitter } from "node:events";
import type { EpisodeSoFar } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { LearnerStatus } from "../../protocol/messages.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { ModelKind } from "../../protocol/task.ts";
import { LearnerProcess } from "./learner-process.ts";
import type { Progress, TrainerOptions } from "./trainer.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { prioritise } from "../rpc/priority.ts";

export const PUBLISH_INTERVAL_S = 10;
const LEAST_INTERVAL_MS = 2000;
/** Small enough that new episodes and a request to stop are noticed soon. */
const UPDATES_PER_CALL = 100;

/** What a session needs of a learner, here or elsewhere. */
export type Training = EventEmitter<{ published: [PolicyCard] }> &
  Pick<LiveTraining, "status" | "start" | "stop" | "noteNewData" | "close"> &
  Partial<Pick<LiveTraining, "chosenModel" | "startOver">>;

export function idleLearner(method: string): LearnerStatus {
  return { state: "off", method, detail: null, updates: 0, updatesPerSecond: 0, devices: null };
}

/** Keeps the learner training on the episodes as they are recorded, and publishing what it has learned. */
export class LiveTraining extends EventEmitter<{ published: [PolicyCard] }> {
  status: LearnerStatus;
  /** How many feed it. It publishes as often in robot time as it would for one. */
  stations = 1;
  /** The kind of policy that was last asked for, if one was. */
  chosenModel: ModelKind | undefined;
  /** Whether the method learns from episodes that have not ended. */
  learnsMidEpisode = false;
  readonly #workspace: Workspace;
  readonly #options: TrainerOptions;
  #learner: LearnerProcess;
  #loop = Promise.resolve();
  #run = new AbortController();
  #hasNewData = false;
  /** The newest of each station. */
  readonly #running = new Map<string, EpisodeSoFar>();
  #wake: (() => void) | undefined;
  /** Whether the command line's settings and --fresh have had their effect. */
  #optionsApplied = false;
  /** What the open run began with. One from before `startOver` may still publish. */
  #startedOver: object | undefined;
  #anew: Pick<TrainerOptions, "resume" | "base"> | undefined;

  constructor(workspace: Workspace, learner: LearnerProcess, options: TrainerOptions) {
    super();
    this.#workspace = workspace;
    this.#learner = learner;
    this.#options = options;
    this.chosenModel = options.model;
    this.status = { ...idleLearner(options.method), model: options.model ?? workspace.task.model };
  }

  /**
   * Trains with `method` from the version `from`, its newest, or else the logs. After `startOver` it is the logs.
   * Resolves once it has begun, and rejects if it cannot.
   */
  start(method: string, model?: ModelKind, from?: string): Promise<void> {
    this.#interrupt();
    this.#choose(method, model);
    const { signal } = (this.#run = new AbortController());
    this.#report({ state: "starting", method, detail: null });
    const { chosenModel } = this;
    const opened = this.#loop.then(() => this.#open(method, chosenModel, from));
    this.#loop = opened
      .then((progress) => this.#train(progress, signal))
      .catch((error: unknown) => {
        if (signal === this.#run.signal)
          this.#report({ state: "failed", detail: messageOf(error), updatesPerSecond: 0 });
      });
    return opened.then(() => undefined);
  }

  /** Until it has published a version, each start is from the logs. `hasBase` keeps an imported policy under it. */
  startOver(hasBase: boolean): void {
    this.#anew = { resume: false, base: hasBase };
  }

  /** Publishes what has been learned since the last version, so that nothing is lost. */
  stop(method = this.status.method, model?: ModelKind): Promise<void> {
    this.#interrupt();
    this.#choose(method, model);
    this.#report({ state: "off", method, detail: null, updatesPerSecond: 0 });
    return this.#loop;
  }

  noteNewData(running?: EpisodeSoFar, station = ""): void {
    if (running) this.#running.set(station, running);
    this.#hasNewData = true;
    this.#wake?.();
  }

  async close(): Promise<void> {
    await this.stop();
    await this.#learner.close();
  }

  #choose(method: string, model: ModelKind | undefined): void {
    this.chosenModel = model ?? this.chosenModel;
    if (model || method !== this.status.method) this.#report({ model: this.chosenModel ?? this.#workspace.task.model });
  }

  #interrupt(): void {
    this.#run.abort();
    this.#wake?.();
  }

  #report(change: Partial<LearnerStatus>): void {
    this.status = { ...this.status, ...change };
  }

  async #open(method: string, chosen: ModelKind | undefined, from?: string): Promise<Progress> {
    if (!this.#learner.alive) this.#learner = new LearnerProcess(this.#workspace.warn);
    const isAsGiven =
      !from && method === this.#options.method && chosen === this.#options.model && !this.#optionsApplied;
    const options = isAsGiven
      ? this.#options
      : { ...this.#options, method, model: chosen, settings: {}, resume: from ?? true };
    const asked = { ...options, ...(from ? undefined : this.#anew) };
    const { model, settings, devices, progress } = await this.#learner.call("open", this.#workspace.folder, asked);
    this.learnsMidEpisode = settings.midEpisode === true;
    this.#startedOver = from ? undefined : this.#anew;
    prioritise(this.#learner.pid, "behind");
    this.#report({ model, devices, updates: progress.updates });
    return progress;
  }

  async #train(progress: Progress, signal: AbortSignal): Promise<void> {
    let publishAtMs = 0;
    while (!signal.aborted) {
      if (this.#hasNewData) {
        this.#hasNewData = false;
        progress = await this.#learner.call("refresh", [...this.#running.values()]);
      } else if (progress.publishable && performance.now() >= publishAtMs) {
        await this.#publish();
        progress = { ...progress, publishable: false };
        publishAtMs = performance.now() + Math.max(LEAST_INTERVAL_MS, (1000 * PUBLISH_INTERVAL_S) / this.stations);
      } else if (progress.owed > 0) {
        this.#report({ state: "training", detail: null });
        const [updates, beganMs] = [Math.min(progress.owed, UPDATES_PER_CALL), performance.now()];
        progress = await this.#learner.call("train", updates);
        this.#report({ updates: progress.updates, updatesPerSecond: (1000 * updates) / (performance.now() - beganMs) });
      } else {
        this.#report({ state: "waiting", detail: progress.lacks ?? "Up to date with every finished episode." });
        await this.#sleep(progress.publishable ? publishAtMs - performance.now() : undefined);
      }
    }
    if (progress.publishable) await this.#publish();
  }

  async #publish(): Promise<void> {
    const card = await this.#learner.call("publish");
    if (this.#startedOver === this.#anew) this.#anew = undefined;
    this.#optionsApplied ||= card.method === this.#options.method;
    this.emit("published", card);
  }

  async #sleep(ms: number | undefined): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      if (ms !== undefined) timer = setTimeout(resolve, ms);
    });
    clearTimeout(timer);
  }
}
