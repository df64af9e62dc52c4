import type { PolicyImportOptions, PolicyPreview } from "../../protocol/bases.ts";
import type { DeviceReport } from "../../protocol/devices.ts";
import type { EpisodeSoFar } from "../../protocol/episode.ts";
import type { MethodInfo } from "../../protocol/messages.ts";
import type { PolicyCard, Settings } from "../../protocol/policy.ts";
import type { DetectorInfo, MethodPlan } from "../../protocol/queries.ts";
import type { LearnerAddress } from "../../protocol/remote-learner.ts";
import { type ModelKind, MODELS, type Task } from "../../protocol/task.ts";
import { chooseDevice } from "../engine/devices.ts";
import { type Listing, optionsOf } from "../learning/method.ts";
import { reasonForChunks, recommend } from "../learning/recommendation.ts";
import { findVariant, methods, offlineMethods, parseSettings } from "../learning/registry.ts";
import type { Warn } from "../workspace/episode-store.ts";
import { Workspace } from "../workspace/workspace.ts";
import { trainDetector } from "./detector.ts";
import { splitEditLimit } from "./edit-limit.ts";
import { sampleOf } from "./episode-sample.ts";
import { paceSchema, retrainingUpdates } from "./pace.ts";
import { publishLast } from "./publish-last.ts";
import { type Progress, Trainer, type TrainerOptions } from "./trainer.ts";
import { TrainingData } from "./training-data.ts";
import { checkLearner, type Exchange, Uplink } from "./uplink.ts";

/** What the learner's process does for its parent, which holds the workspace's lock on its behalf. */
export class LearnerService {
  readonly #warn: Warn;
  #trainer: Trainer | undefined;
  #planned: TrainingData | undefined;
  #uplink: Uplink | undefined;

  constructor(warn: Warn) {
    this.#warn = warn;
  }

  methods(): MethodInfo[] {
    return methods.map((method) => {
      const { name, summary, needs, alsoUses, bestBy } = method;
      return {
        name,
        summary,
        needs,
        alsoUses,
        bestBy,
        offline: offlineMethods.includes(method),
        models: method.chunked ? MODELS : ["mlp"],
      };
    });
  }

  /** What each method would make of these episodes, or of all. With `sampled`, it reads only a few of each kind. */
  async plan(folder: string, episodes?: readonly string[], sampled = false): Promise<MethodPlan[]> {
    const { data, steps: logged } = await this.#planningData(folder, episodes, sampled);
    const best = recommend(data.dataset);
    const outlook = (method: Listing): Pick<MethodPlan, "options" | "lacks" | "steps"> => {
      const { updatesPerTick, warmupUpdates } = paceSchema.parse(parseSettings(method, {}));
      const steps = retrainingUpdates(warmupUpdates + updatesPerTick * logged);
      return { options: optionsOf(method), lacks: method.lacks(data.dataset, {}) ?? null, steps };
    };
    const forChunks = reasonForChunks(data.dataset) ?? null;
    return methods.map((method) => {
      const { name, summary, needs, chunked } = method;
      return {
        ...{ name, summary, needs, ...outlook(method), recommended: best?.method === name ? best.reason : null },
        ...(chunked && { chunked: { ...outlook(chunked), recommended: forChunks } }),
      };
    });
  }

  async trainDetector(folder: string): Promise<DetectorInfo> {
    return trainDetector(await Workspace.open(folder, this.#warn), 0);
  }

  async previewPolicy(task: Task, source: string, options: PolicyImportOptions, name: string): Promise<PolicyPreview> {
    const { PolicyRefusal, readForeignPolicy } = await import("./foreign-policy.ts");
    try {
      return (await readForeignPolicy(source, task, options, name)).preview;
    } catch (error) {
      if (!(error instanceof PolicyRefusal) || error.questions.length === 0) throw error;
      return { kind: "", mapping: [], warnings: [], questions: error.questions };
    }
  }

  async importPolicy(folder: string, source: string, options: PolicyImportOptions, name: string): Promise<string> {
    const { publishForeignPolicy, readForeignPolicy } = await import("./foreign-policy.ts");
    const { policies, task } = await Workspace.open(folder, this.#warn);
    return (await publishForeignPolicy(policies, task, await readForeignPolicy(source, task, options, name))).id;
  }

  /** Refuses a wrong method, setting or device before anything has been created. */
  async validate({
    method,
    model,
    settings,
    device,
    threads,
  }: Pick<TrainerOptions, "method" | "model" | "settings" | "device" | "threads">): Promise<void> {
    parseSettings(findVariant(method, model), splitEditLimit(settings).ownSettings);
    if (device !== "auto") await chooseDevice(device, threads);
  }

  async open(
    folder: string,
    options: TrainerOptions,
  ): Promise<{ model: ModelKind; settings: Settings; devices: DeviceReport; progress: Progress }> {
    await this.#trainer?.dispose();
    this.#trainer = undefined;
    const { model, settings, devices, progress } = (this.#trainer = await Trainer.open(
      await Workspace.open(folder, this.#warn),
      options,
    ));
    return { model, settings, devices, progress };
  }

  async refresh(running: readonly EpisodeSoFar[] = []): Promise<Progress> {
    await this.#opened.refresh(running);
    return this.#opened.progress;
  }

  async train(updates: number): Promise<Progress> {
    await this.#opened.train(updates);
    return this.#opened.progress;
  }

  publish(): Promise<PolicyCard> {
    // It never waits for room, since a station that is closing waits for it.
    return publishLast(this.#opened, AbortSignal.abort());
  }

  checkLearner(address: LearnerAddress, task: Task): Promise<void> {
    return checkLearner(address, task);
  }

  /** With a learner on another computer, in place of training here. */
  async exchange(folder: string, address: LearnerAddress, running?: EpisodeSoFar): Promise<Exchange> {
    this.#uplink ??= new Uplink(await Workspace.open(folder, this.#warn), address);
    return this.#uplink.exchange(running);
  }

  async #planningData(
    folder: string,
    episodes: readonly string[] | undefined,
    sampled: boolean,
  ): Promise<{ data: TrainingData; steps: number }> {
    // Once it has been read, only what is new is read again, and a sample would gain nothing.
    const workspace = this.#planned ? undefined : await Workspace.open(folder, this.#warn);
    const data = (this.#planned ??= new TrainingData(workspace!));
    if (!sampled || !workspace || episodes)
      return data.refresh(episodes).then(() => ({ data, steps: data.dataset.steps }));
    const usable = (await workspace.reviewedEpisodes()).filter(({ outcome }) => outcome !== "discard");
    await data.refresh(sampleOf(usable, await workspace.feedback.read()));
    return { data, steps: usable.reduce((sum, { steps }) => sum + steps, 0) };
  }

  get #opened(): Trainer {
    if (!this.#trainer) throw new Error("The learner has no workspace open.");
    return this.#trainer;
  }
}
