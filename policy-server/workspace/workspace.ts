import { existsSync } from "node:fs";
import { access, constants, copyFile, mkdir, readFile, rename } from "node:fs/promises";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { type Controls, CONTROLS_VERSION, controlsSchema } from "../../protocol/controls.ts";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import type { Policy, PolicyCard, PolicyParts } from "../../protocol/policy.ts";
import { MODELS, otherTask, type Task } from "../../protocol/task.ts";
import {
  bestOf,
  isTrial,
  type LoggedRecords,
  recordsOf,
  succeededUnaided,
  type TrackRecords,
  withEvaluations,
} from "../../protocol/track-records.ts";
import { outcomeOf, standing, verdictsOf } from "../../protocol/verdicts.ts";
import { Arrivals } from "./arrivals.ts";
import { EpisodeStore, type Warn } from "./episode-store.ts";
import { EstimateLog } from "./estimate-log.ts";
import { EvaluationLog } from "./evaluation-log.ts";
import { FEEDBACK_FILE, FeedbackLog } from "./feedback-log.ts";
import { readStored, replaceFile, replaceStored } from "./files.ts";
import { newId } from "./ids.ts";
import { JobStore } from "./job-store.ts";
import { lockWorkspace } from "./lock.ts";
import { PolicyStore } from "./policy-store.ts";
import { KeptLog, surplus } from "./retention.ts";
import { RunLog } from "./run-log.ts";
import { readTaskFile, type TaskFile } from "./task-file.ts";
import { decodeText } from "./text.ts";

const TASK_FILE = "task.yaml";
const STATION_FILE = "station.json";
const STATION_VERSION = 1;

/** The operator's choices, kept for the next start. */
const stationStateSchema = z.object({
  method: z.string(),
  /** If one was chosen. Otherwise the task, or the method's newest version, decides. */
  model: z.enum(MODELS).optional(),
  policy: z.string().nullable(),
  previousPolicy: z.string().nullable(),
  /** Where rolling back goes, from the last stop to the first. */
  earlier: z.array(z.string()).optional(),
  autoSwap: z.boolean(),
  explore: z.boolean(),
  training: z.boolean(),
  askForHelp: z.boolean().optional(),
  operatorName: z.string().optional(),
  instruction: z.string().optional(),
  demo: z.boolean().optional(),
  nudge: z.boolean().optional(),
  detect: z.boolean().optional(),
  /** The operator chose to train anew when this was the newest version, and there has been none since. */
  anewAfter: z.string().optional(),
  /** The versions that the operator has chosen to drive, among those that are still there. */
  chosen: z.array(z.string()).optional(),
  /** The share of the speed limits that the operator chose, by the address of each robot's bridge. */
  speeds: z.record(z.string(), z.number().min(0).max(1)).optional(),
});
export type StationState = z.infer<typeof stationStateSchema>;

/** A folder of episodes, feedback and policies for one task. Any number of processes may read it, give feedback and publish policies. One may record. */
export class Workspace {
  readonly folder: string;
  readonly task: Task;
  readonly episodes: EpisodeStore;
  readonly feedback: FeedbackLog;
  readonly policies: PolicyStore;
  readonly detectors: PolicyStore;
  readonly evaluations: EvaluationLog;
  readonly estimates: EstimateLog;
  readonly jobs: JobStore;
  readonly kept: KeptLog;
  readonly arrivals: Arrivals;
  readonly warn: Warn;
  #unlock: (() => Promise<void>) | undefined;
  #revertTask: Revert | undefined;
  #saves = Promise.resolve();
  #lastSaveFault = "";

  static exists(folder: string): boolean {
    return existsSync(join(folder, TASK_FILE));
  }

  /** Opens it for all but recording. */
  static async open(folder: string, warn: Warn): Promise<Workspace> {
    if (!Workspace.exists(folder)) {
      throw new InputError(
        `${folder} is not a workspace: it has no ${TASK_FILE}. The app, \`reins serve\`, \`reins rehearse\` and \`reins import\` create one.`,
      );
    }
    const workspace = new Workspace(resolve(folder), (await readTaskFile(join(folder, TASK_FILE))).task, warn);
    await workspace.arrivals.finishInterrupted();
    return workspace;
  }

  /**
   * Opens it as its one recorder and repairs what a crash left. Given a task, it creates the workspace if need be.
   * `isAgreed` says that the operator knows what that task leaves out.
   */
  static async claim(folder: string, warn: Warn, taskFile?: TaskFile, { isAgreed = false } = {}): Promise<Workspace> {
    if (!taskFile) await Workspace.open(folder, warn);
    let workspace: Workspace | undefined;
    const onLost = (): void => {
      const refusal = `Another Reins has taken over the workspace ${folder}, so this one records no more. Start it again.`;
      if (workspace) workspace.episodes.refusal = refusal;
      warn(refusal);
    };
    const unlock = await mkdir(folder, { recursive: true })
      .then(() => lockWorkspace(folder, onLost))
      .catch((error: unknown) => refuseUnwritable(folder, error));
    let revert: Revert | undefined;
    try {
      revert = taskFile && (await adoptTask(folder, taskFile, warn, isAgreed));
      workspace = await Workspace.open(folder, warn);
      workspace.#unlock = unlock;
      workspace.#revertTask = revert;
      await workspace.arrivals.removeUnfinished();
      await workspace.episodes.repair();
      return workspace;
    } catch (error) {
      await revert?.().catch(() => undefined);
      await unlock();
      throw error;
    }
  }

  /** Opens it for publishing, after repairing what a crash left, unless another process is recording. */
  static async openRepaired(folder: string, warn: Warn): Promise<Workspace> {
    const workspace = await Workspace.open(folder, warn);
    await access(folder, constants.W_OK).catch((error: unknown) => refuseUnwritable(folder, error));
    if (await workspace.episodes.hasUnfinished()) {
      await Workspace.claim(folder, warn).then(
        (claimed) => claimed.close(),
        (error: unknown) => {
          if (!(error instanceof InputError)) throw error;
        },
      );
    }
    return workspace;
  }

  private constructor(folder: string, task: Task, warn: Warn) {
    this.folder = folder;
    this.task = task;
    this.warn = warn;
    this.episodes = new EpisodeStore(join(folder, "episodes"), warn);
    this.feedback = new FeedbackLog(join(folder, FEEDBACK_FILE), warn);
    this.policies = new PolicyStore(join(folder, "policies"), warn, () => this.#bestVersion());
    this.detectors = new PolicyStore(join(folder, "detectors"), warn);
    this.evaluations = new EvaluationLog(join(folder, "evaluations.jsonl"), warn);
    this.estimates = new EstimateLog(join(folder, "estimates.jsonl"), warn);
    this.jobs = new JobStore(join(folder, "runs"), warn);
    this.kept = new KeptLog(join(folder, "kept.jsonl"), warn);
    this.arrivals = new Arrivals(folder, this.feedback, warn);
  }

  /** Puts task.yaml back as it was before the claim. Only closing may follow. */
  async revertTask(): Promise<void> {
    await this.#revertTask?.();
  }

  async isEmpty(): Promise<boolean> {
    return (await this.episodes.list()).length === 0 && (await this.policies.ids()).length === 0;
  }

  /** By version, its own runs in the log. `hasSucceeded` says whether any run has succeeded unaided, whoever's it was. */
  async trackRecords(): Promise<LoggedRecords> {
    const episodes = await this.reviewedEpisodes();
    const present = new Set(await this.policies.ids());
    return {
      records: new Map([...recordsOf(episodes)].filter(([version]) => present.has(version))),
      hasSucceeded: episodes.some((episode) => isTrial(episode) && succeededUnaided(episode)),
    };
  }

  /** The same, with each version's largest evaluation added. */
  async scores(): Promise<TrackRecords> {
    return withEvaluations((await this.trackRecords()).records, await this.evaluations.read());
  }

  /** The versions that a job made and nobody has chosen. They neither drive nor are trained on live. */
  async unchosenVersions(): Promise<Set<string>> {
    const jobs = new Set((await this.jobs.list()).map(({ id }) => id));
    if (jobs.size === 0) return new Set();
    const station = await this.#storedStationState().catch(() => undefined);
    // The first release kept no list, but a choice turned Auto-swap off.
    const chosen = new Set(station?.chosen ?? (station?.autoSwap === false ? [station.policy] : []));
    return new Set(
      (await this.policies.cards()).flatMap(({ id, run }) => (jobs.has(run) && !chosen.has(id) ? id : [])),
    );
  }

  /** Reads a version, and keeps it for good because of what is about to be done with it. */
  async takePolicy(name: string, reason: "exported" | "evaluated"): Promise<Policy> {
    const policy = await this.policies.read(name);
    await this.kept.note(policy.card.id, reason);
    return policy;
  }

  /** The same, for one that is only to be run. */
  async takeToEvaluate(name: string): Promise<PolicyParts> {
    const policy = await this.policies.readParts(name);
    await this.kept.note(policy.card.id, "evaluated");
    return policy;
  }

  async pinPolicy(name: string, pinned: boolean): Promise<void> {
    await this.kept.pin((await this.policies.card(name)).id, pinned);
  }

  /** Removes the old versions that nothing refers to; retention.ts has the rule. */
  async thinPolicies(): Promise<void> {
    const cards = await this.policies.cards();
    if (surplus(cards, new Set()).length === 0) return;
    // A file that cannot be read may name any version.
    const station = await this.#storedStationState().catch(() => null);
    if (station === null) return;
    const [ids, { records }] = [cards.map(({ id }) => id), await this.trackRecords()];
    const drove = (await this.episodes.list()).findLast(isTrial)?.policy;
    const kept = new Set([
      ...(await this.kept.reasons()).keys(),
      ...(await this.evaluations.read()).map(({ policy }) => policy),
      ...[station?.policy, station?.previousPolicy, drove].map((id) => id ?? ""),
      ...[bestOf(records, ids), await this.#bestVersion()].map((id) => id ?? ""),
    ]);
    if (!this.kept.isDamaged) for (const id of surplus(cards, kept)) await this.policies.remove(id);
  }

  newRun(id?: string): RunLog {
    return new RunLog(join(this.folder, "runs"), id);
  }

  /** A version with no list of its own learned from the first episodes of its run's list. */
  async episodesBehind({ id, run, trainedOn }: PolicyCard): Promise<string[]> {
    const own = await this.policies.readEpisodes(id);
    return own ?? (await this.newRun(run).readEpisodes())?.slice(0, trainedOn.episodes) ?? [];
  }

  /** The operator's key bindings, after storing `controls` if they are given. */
  async controls(controls?: Controls): Promise<Controls> {
    const path = join(this.folder, "controls.json");
    const schema = z.object({ controls: controlsSchema });
    if (controls) await replaceStored(path, { controls }, schema, CONTROLS_VERSION);
    return (await readStored(path, schema, CONTROLS_VERSION))?.controls ?? {};
  }

  async readTaskText(): Promise<string> {
    return decodeText(await readFile(join(this.folder, TASK_FILE)));
  }

  readStationState(): Promise<StationState | undefined> {
    return this.#storedStationState().catch((error: unknown) => {
      this.warn(`${messageOf(error)} The station starts with its default choices.`);
      return undefined;
    });
  }

  saveStationState(state: StationState): void {
    this.#saves = this.#saves
      .then(() => replaceStored(join(this.folder, STATION_FILE), state, stationStateSchema, STATION_VERSION))
      .catch((error: unknown) => {
        const fault = `The station's choices cannot be saved: ${messageOf(error).replace(/\.$/, "")}.`;
        if (fault !== this.#lastSaveFault) this.warn((this.#lastSaveFault = fault));
      });
  }

  async close(): Promise<void> {
    await Promise.all([this.#saves, this.feedback.flush()]);
    await this.#unlock?.();
    this.#unlock = undefined;
  }

  async #bestVersion(): Promise<string | undefined> {
    return bestOf(
      await this.scores(),
      (await this.policies.cards()).map(({ id }) => id),
    );
  }

  /** With their outcomes as the feedback leaves them. */
  async reviewedEpisodes(): Promise<EpisodeSummary[]> {
    const verdicts = verdictsOf(standing(await this.feedback.read()));
    return (await this.episodes.list()).map((episode) => ({
      ...episode,
      outcome: outcomeOf(episode, verdicts.get(episode.id)),
    }));
  }

  #storedStationState(): Promise<StationState | undefined> {
    return readStored(join(this.folder, STATION_FILE), stationStateSchema, STATION_VERSION);
  }
}

function refuseUnwritable(folder: string, error: unknown): never {
  if (!codeOf(error)) throw error;
  throw new InputError(
    `Cannot write to the workspace ${folder} (${messageOf(error)}). Choose a folder that you can write to.`,
  );
}

type Revert = () => Promise<void>;

/** Unless that is agreed, a changed task replaces the workspace's own only if what is recorded there keeps its meaning. */
async function adoptTask(
  folder: string,
  { task, text }: TaskFile,
  warn: Warn,
  isAgreed: boolean,
): Promise<Revert | undefined> {
  const path = join(folder, TASK_FILE);
  if (!Workspace.exists(folder)) {
    await replaceFile(path, text);
    return undefined;
  }
  const existing = await Workspace.open(folder, () => undefined);
  if (isDeepStrictEqual(existing.task, task)) return undefined;
  const mismatch = otherTask(task, existing.task);
  if (!isAgreed && mismatch && !(await existing.isEmpty())) {
    throw new InputError(
      `The workspace ${folder} does not fit the task "${task.name}": ${mismatch}. Use a new workspace for this task, or change it on the Connect screen.`,
    );
  }
  const backup = `task.${newId()}.yaml`;
  await copyFile(path, join(folder, backup));
  await replaceFile(path, text);
  if (!isAgreed)
    warn(`The workspace's ${TASK_FILE} was replaced by the task you named. The old one is kept as ${backup}.`);
  return () => rename(join(folder, backup), path);
}
