import type { DeviceChoice, DeviceReport } from "../../protocol/devices.ts";
import type { EpisodeSoFar } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { IMPORTED, type PolicyCard, type Settings } from "../../protocol/policy.ts";
import { actionComponents, allMeasuredSources, type ModelKind, observationNames } from "../../protocol/task.ts";
import { chooseDevice } from "../engine/devices.ts";
import { createLearner, type Learner } from "../learning/learner.ts";
import { type Listing, type Use, withPreset } from "../learning/method.ts";
import { findVariant, parseSettings } from "../learning/registry.ts";
import { successDetector } from "../learning/success-detector.ts";
import type { PolicyStore } from "../workspace/policy-store.ts";
import type { RunLog } from "../workspace/run-log.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { BasePolicy } from "./base-policy.ts";
import { cameraInputFor } from "./camera-input.ts";
import { splitEditLimit } from "./edit-limit.ts";
import { learnedRewardOf, teacherOf } from "./named-versions.ts";
import { type Pace, paceSchema, stepsEarnedBy } from "./pace.ts";
import { exportFiles } from "./policy-files.ts";
import { cannotResume, findResumePoint, modelFor, type ResumePoint } from "./resume.ts";
import { TrainingData } from "./training-data.ts";

export type TrainerOptions = {
  readonly method: string;
  /** `modelFor` says what is trained if it is left out. */
  readonly model?: ModelKind;
  /** Changes to the method's defaults, or to the settings being resumed. */
  readonly settings: Settings;
  readonly seed: number;
  readonly device: DeviceChoice;
  readonly threads: number;
  /** Go on from the method's newest policy, if it has one, or from the version named. */
  readonly resume: boolean | string;
  /** Online unless it says otherwise. */
  readonly use?: Use;
  /** Learn from these episodes alone. */
  readonly episodes?: readonly string[];
  /** The folder in runs/ to write to; a new one if left out. */
  readonly run?: string;
  /** False to learn a whole policy where it would be a residual on the newest imported one. */
  readonly base?: boolean;
  /** Train the success detector instead of a method's policy. */
  readonly detector?: boolean;
};

export type Progress = {
  readonly updates: number;
  /** Updates that the recorded steps have earned, and that have not been made yet. */
  readonly owed: number;
  /** Whether there is a policy worth publishing: warmed up, and newer than the last one. */
  readonly publishable: boolean;
  /** What data the method still needs. */
  readonly lacks: string | null;
};

/** One method learning on one workspace. */
export class Trainer {
  readonly workspace: Workspace;
  readonly settings: Settings;
  readonly devices: DeviceReport;
  /** Of the last updates. */
  metrics: Record<string, number> = {};
  readonly #method: Listing;
  readonly #data: TrainingData;
  readonly #learner: Learner;
  readonly #run: RunLog;
  readonly #seed: number;
  readonly #resumedFrom: string | null;
  readonly #pace: Pace;
  readonly #only: readonly string[] | undefined;
  /** The recorded steps whose updates have been made. It is fractional when some of a step's are. */
  #stepsCovered: number;
  #publishedUpdates: number;
  #hasGaps = false;

  static async open(workspace: Workspace, options: TrainerOptions): Promise<Trainer> {
    const model = options.detector ? "mlp" : await modelFor(workspace, options);
    const method = options.detector ? successDetector : findVariant(options.method, model);
    const { editLimit, ownSettings } = splitEditLimit(options.settings);
    parseSettings(method, ownSettings);
    const from = options.resume
      ? await findResumePoint(workspace, { ...options, method: method.name }, model)
      : undefined;
    const asked = parseSettings(method, {
      ...(from && { ...method.whenUnrecorded, ...from.card.settings }),
      ...withPreset(method, ownSettings),
    });
    const reward = await learnedRewardOf(workspace, asked);
    // The card names the very version, so that training goes on with the same reward.
    const settings = reward ? { ...asked, reward: reward.card.id } : asked;
    const seed = from?.card.seed ?? options.seed;
    const devices = await chooseDevice(options.device, options.threads);
    const cameras = await cameraInputFor(workspace, settings, from?.card);
    const imported = (await workspace.policies.cards()).findLast((card) => card.method === IMPORTED);
    const baseId = from ? from.card.base : options.base === false || options.detector ? undefined : imported?.id;
    if (baseId && model === "chunked")
      throw new InputError(
        `The editor of the imported ${baseId} is an mlp, and cannot be chunked. Use --model mlp, or train a whole policy with --no-base.`,
      );
    if (editLimit !== undefined && !baseId)
      throw new InputError("editLimit bounds the editor of an imported policy, and this training has none.");
    // The networks' outputs are shares of it.
    const kept = from && (from.card.editLimit ?? 1);
    if (kept !== undefined && kept !== (editLimit ?? kept))
      throw cannotResume(from?.card.id, `its editLimit is ${kept}`);
    const base = baseId ? await BasePolicy.load(workspace, baseId, kept ?? editLimit) : undefined;
    const teacher = await teacherOf(workspace, settings, cameras.encoder);
    const data = new TrainingData(workspace, cameras, base, reward, teacher);
    await data.refresh(options.episodes);
    const learner = await createLearner({
      method,
      settings,
      dataset: data.dataset,
      seed,
      use: options.use ?? "online",
      device: devices.device,
      threads: options.threads,
    });
    if (from) {
      await learner.restore(from.checkpoint).catch(async (error: unknown) => {
        await learner.dispose();
        throw new InputError(
          `Training cannot go on from ${from.card.id}. ${messageOf(error)} To train anew from the logs, use --fresh.`,
        );
      });
    }
    return new Trainer({ workspace, method, settings, seed, devices, data, learner, from, options });
  }

  private constructor(parts: {
    workspace: Workspace;
    method: Listing;
    settings: Settings;
    seed: number;
    devices: DeviceReport;
    data: TrainingData;
    learner: Learner;
    from: ResumePoint | undefined;
    options: TrainerOptions;
  }) {
    this.settings = parts.settings;
    this.devices = parts.devices;
    this.workspace = parts.workspace;
    this.#method = parts.method;
    this.#data = parts.data;
    this.#learner = parts.learner;
    this.#run = parts.workspace.newRun(parts.options.run);
    this.#only = parts.options.episodes;
    this.#seed = parts.seed;
    this.#resumedFrom = parts.from?.card.id ?? null;
    this.#pace = paceSchema.parse(parts.settings);
    this.#stepsCovered = parts.from?.card.stepsCovered ?? 0;
    this.#earnUpdates(parts.from?.card.feedbackCovered ?? Infinity, () => true);
    this.#publishedUpdates = parts.learner.updates;
  }

  get model(): ModelKind {
    return this.#learner.execute ? "chunked" : "mlp";
  }

  get progress(): Progress {
    const { updates } = this.#learner;
    const lacks = this.#method.lacks(this.#data.dataset, this.settings) ?? null;
    const earned = Math.max(0, Math.round((this.#data.dataset.steps - this.#stepsCovered) * this.#pace.updatesPerTick));
    return {
      updates,
      owed: lacks ? 0 : this.#warmupLeft + earned,
      publishable: updates > this.#publishedUpdates && this.#warmupLeft === 0,
      lacks,
    };
  }

  /** Takes in the episodes and feedback that have been finished since the last call, and the `running` ones if the method wants it. */
  async refresh(running: readonly EpisodeSoFar[] = []): Promise<void> {
    const [linesBefore, learned] = [this.#data.log.length, new Set(this.#data.episodeIds)];
    await this.#data.refresh(this.#only, this.#pace.midEpisode ? running : []);
    this.#earnUpdates(linesBefore, (episode) => learned.has(episode));
  }

  /** `left` is how many are still to make, these included, if training has a known end. */
  async train(updates: number, left?: number): Promise<void> {
    if (updates === 0) return;
    const beyondWarmup = Math.max(0, updates - this.#warmupLeft);
    this.metrics = await this.#learner.update(updates, left && this.#learner.updates + left);
    const scalars = { ...this.metrics, loggedSteps: this.#data.dataset.steps };
    await this.#inPassing(this.#run.plot(this.#learner.updates, "train", scalars));
    this.#stepsCovered = Math.min(
      this.#data.dataset.steps,
      this.#stepsCovered + beyondWarmup / this.#pace.updatesPerTick,
    );
  }

  async publish(): Promise<PolicyCard> {
    const { policies, detectors } = this.workspace;
    const card = await this.saveTo(this.#method === successDetector ? detectors : policies);
    const { id, method, settings, seed, updates } = card;
    this.#publishedUpdates = updates;
    const origin = { method, settings, seed, device: this.devices.device, resumedFrom: this.#resumedFrom };
    await this.#inPassing(
      this.#run.record({ ...origin, episodes: this.#data.episodeIds }, { policy: id, updates, ...this.metrics }),
    );
    await this.#inPassing(this.workspace.thinPolicies());
    return card;
  }

  /** The version alone, with no record of it in the workspace. */
  async saveTo(store: PolicyStore): Promise<PolicyCard> {
    const { task } = this.workspace;
    const { dataset, episodeIds } = this.#data;
    const { updates } = this.#learner;
    const { model, assessor, facts } = await exportFiles(this.#learner, this.#data);
    return store.publish(
      {
        createdAt: new Date().toISOString(),
        method: this.#method.name,
        settings: this.settings,
        seed: this.#seed,
        run: this.#run.id,
        updates,
        trainedOn: { episodes: dataset.episodes, steps: dataset.steps },
        feedback: this.#data.feedbackCounts,
        stepsCovered: this.#stepsCovered,
        feedbackCovered: this.#data.log.length,
        observation: observationNames(task),
        action: actionComponents(task),
        measured: allMeasuredSources(task),
        thinnable: true,
        distance: this.metrics.distance,
        inParts: this.#method.needs.includes("parts") || undefined,
        ...facts,
        task,
      },
      model,
      await this.#learner.checkpoint(),
      { assessor, episodes: episodeIds },
    );
  }

  async dispose(): Promise<void> {
    const { encoder, frames, base, reward, teacher } = this.#data;
    for (const part of [this.#learner, encoder?.model, frames, base, reward, teacher]) await part?.dispose();
  }

  /** A record of the run that cannot be written must not end the run. */
  async #inPassing(writing: Promise<void>): Promise<void> {
    await writing.catch((error: unknown) => {
      if (!this.#hasGaps) this.workspace.warn(`The records of run ${this.#run.id} have gaps: ${messageOf(error)}.`);
      this.#hasGaps = true;
    });
  }

  /** For the feedback from line `from` on. Discarded steps must not count against it. */
  #earnUpdates(from: number, wasLearned: (episode: string) => boolean): void {
    const { dataset, log } = this.#data;
    this.#stepsCovered =
      Math.min(this.#stepsCovered, dataset.steps) - stepsEarnedBy(log.slice(from), wasLearned, dataset.task.rate);
  }

  get #warmupLeft(): number {
    return Math.max(0, this.#pace.warmupUpdates - this.#learner.updates);
  }
}
