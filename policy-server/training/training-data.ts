import type { Episode, EpisodeSoFar } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import { episodesOf, type Feedback } from "../../protocol/feedback.ts";
import { episodeMisfit } from "../../protocol/task-fit.ts";
import { observationNames, taskMismatch } from "../../protocol/task.ts";
import { inEffect, outcomeOf, standing, verdictsOf } from "../../protocol/verdicts.ts";
import { Dataset } from "../learning/data/dataset.ts";
import type { PolicyRuntime } from "../policy/runtime.ts";
import type { Assessor } from "../review/assessor.ts";
import type { Encoder } from "../vision/encoder.ts";
import { extended } from "../vision/episode-cache.ts";
import { withFeatures } from "../vision/features.ts";
import { type FrameCache, FrameCacheError } from "../vision/frame-cache.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { BasePolicy, BaseSample } from "./base-policy.ts";
import type { CameraInput } from "./camera-input.ts";
import { replayRows } from "./replaying-policy.ts";

const SAMPLE_COUNT = 4;
const SAMPLE_LENGTH = 33;

/** Keeps a dataset up to date with a workspace. Whatever cannot be used is reported once and left out. */
export class TrainingData {
  readonly dataset: Dataset;
  readonly encoder: Encoder | undefined;
  readonly frames: FrameCache | undefined;
  /** The whole feedback log, as of the last refresh. */
  log: readonly Feedback[] = [];
  readonly #workspace: Workspace;
  /** Episodes and labels, by id. */
  readonly #unusable = new Set<string>();
  /** How many steps each file had when it was read. A merge may bring the rest of one that was cut short. */
  readonly #lengths = new Map<string, number>();
  readonly #samples: number[][][] = [];
  readonly #baseSamples: BaseSample[] = [];
  #standing: readonly Feedback[] = [];

  constructor(
    workspace: Workspace,
    { encoder, frames }: CameraInput = {},
    readonly base?: BasePolicy,
    /** Takes the place of the task's own. */
    readonly reward?: Assessor,
    readonly teacher?: PolicyRuntime,
  ) {
    this.#workspace = workspace;
    [this.encoder, this.frames] = [encoder, frames];
    const features = encoder && { size: encoder.card.checkFeatures.length, shifts: encoder.shifts };
    this.dataset = new Dataset(workspace.task, {
      features,
      frames,
      residual: base !== undefined,
      editLimit: base?.editLimit,
    });
  }

  get episodeIds(): string[] {
    return this.dataset.spans.map(({ id }) => id);
  }

  /** A few real observations, without features, to check a policy on. Each is the last of a stretch that leads up to it. */
  get samples(): number[][][] {
    return this.#samples.length > 0
      ? this.#samples
      : [[new Array<number>(observationNames(this.dataset.task).length).fill(0)]];
  }

  /** The same for an editor. */
  get baseSamples(): BaseSample[] {
    return this.base ? [this.base.ownSample, ...this.#baseSamples] : [];
  }

  /** For each kind of feedback that teaches, how many entries bear on the dataset. */
  get feedbackCounts(): Record<string, number> {
    const counts: Record<string, number> = {};
    for (const line of inEffect(this.#standing)) {
      if (teaches(line) && episodesOf(line).some((id) => this.dataset.span(id)))
        counts[line.kind] = (counts[line.kind] ?? 0) + 1;
    }
    return counts;
  }

  /** With `only`, every other episode is left out. */
  async refresh(only?: readonly string[], running: readonly EpisodeSoFar[] = []): Promise<void> {
    const log = await this.#workspace.feedback.read();
    if (log !== this.log) this.#takeFeedback(log);
    const verdicts = verdictsOf(this.#standing);
    const chosen = only && new Set(only);
    const episodes = (await this.#workspace.episodes.list()).filter(
      ({ id, steps }) => steps > 0 && (chosen?.has(id) ?? true),
    );
    const reasons = new Map(episodes.map((episode) => [episode.id, outcomeOf(episode, verdicts.get(episode.id))]));
    const lengths = new Map(episodes.map(({ id, steps }) => [id, steps]));
    this.dataset.retain(({ id, reason }) => reasons.get(id) === reason && lengths.get(id) === this.#lengths.get(id));
    const misfits = new Map<string, string[]>();
    for (const [id, reason] of reasons) {
      if (reason === "discard" || this.dataset.span(id) || this.#unusable.has(id)) continue;
      try {
        const episode = await this.#workspace.episodes.read(id);
        if (!episode.complete) throw new Error("its file is damaged.");
        const misfit = this.#misfitOf(episode);
        if (misfit) misfits.set(misfit, [...(misfits.get(misfit) ?? []), id]);
        else await this.#add({ ...episode, end: { ...episode.end, reason } });
        this.#lengths.set(id, lengths.get(id)!);
      } catch (error) {
        if (error instanceof FrameCacheError) throw error;
        this.#leaveOut("Episode", id, error);
      }
    }
    // One warning for each cause, since a change of task may leave out thousands.
    for (const [misfit, [first, ...others]] of misfits) {
      const more =
        others.length > 0 ? ` So ${others.length === 1 ? "is 1 other" : `are ${others.length} others`}.` : "";
      this.#leaveOut("Episode", first!, `it was recorded under another task, and ${misfit}.${more}`);
      for (const id of others) this.#unusable.add(id);
    }
    for (const soFar of running)
      if (!reasons.has(soFar.id) && !this.dataset.span(soFar.id) && (chosen?.has(soFar.id) ?? true))
        await this.#addSoFar(soFar);
  }

  /** It counts as cut short. The next refresh replaces it. Whatever is wrong with it is reported once it has ended. */
  async #addSoFar({ id, steps: count, path }: EpisodeSoFar): Promise<void> {
    if (path) this.#workspace.episodes.locateUnfinished(id, path);
    try {
      const { header, steps } = await this.#workspace.episodes.read(id);
      const { time, observation, reward } = steps[count - 1]!;
      const end = { reason: "pause", cause: null, time, observation, reward } as const;
      await this.#add({ header, steps: steps.slice(0, count - 1), end });
    } catch (error) {
      if (error instanceof FrameCacheError) throw error;
    }
  }

  #misfitOf({ header }: Episode): string | undefined {
    const seesPictures = this.encoder !== undefined || this.frames !== undefined;
    return (seesPictures ? episodeMisfit : taskMismatch)(this.#workspace.task, header.task);
  }

  async #add(episode: Episode): Promise<void> {
    await this.frames?.add(episode);
    const encoded = this.encoder ? await withFeatures(this.#workspace, this.encoder, episode) : episode;
    const seen = this.base ? extended(encoded, await this.base.actionsIn(episode)) : encoded;
    const advice =
      this.teacher &&
      (await replayRows(
        this.teacher,
        encoded.steps.map(({ observation }) => observation),
      ));
    const rewards = this.reward && ((await this.reward.assess(episode, "reward"))?.flat() ?? []);
    this.dataset.add(seen, { rewards, advice });
    const toMiddle = episode.steps.slice(0, (episode.steps.length >> 1) + 1).slice(-SAMPLE_LENGTH);
    if (toMiddle.length > 0 && this.#samples.length < SAMPLE_COUNT)
      this.#samples.push(toMiddle.map(({ observation }) => observation));
    const sample = this.base?.sampleIn(episode);
    if (sample && this.#baseSamples.length < SAMPLE_COUNT) this.#baseSamples.push(sample);
  }

  #takeFeedback(log: readonly Feedback[]): void {
    this.log = log;
    this.#standing = standing(log).filter((line) => {
      try {
        if (line.kind === "label") this.dataset.checkLabel(line);
        return true;
      } catch (error) {
        this.#leaveOut("Label", line.id, error);
        return false;
      }
    });
    this.dataset.setFeedback(this.#standing);
  }

  #leaveOut(what: string, id: string, error: unknown): void {
    if (!this.#unusable.has(id)) this.#workspace.warn(`${what} ${id} is left out of training: ${messageOf(error)}`);
    this.#unusable.add(id);
  }
}

export function teaches(line: Feedback): boolean {
  return line.kind !== "note" && !(line.kind === "comparison" && line.choice === "skip");
}
