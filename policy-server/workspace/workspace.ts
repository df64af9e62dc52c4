import { existsSync } from "node:fs";
import { copyFile, mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { type Controls, CONTROLS_VERSION, controlsSchema } from "../../protocol/controls.ts";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import { otherTask, type Task } from "../../protocol/task.ts";
import { Arrivals } from "./arrivals.ts";
import { EpisodeStore, type Warn } from "./episode-store.ts";
import { EstimateLog } from "./estimate-log.ts";
import { EvaluationLog } from "./evaluation-log.ts";
import { FEEDBACK_FILE, FeedbackLog } from "./feedback-log.ts";
import { readStored, replaceFile, toJson } from "./files.ts";
import { newId } from "./ids.ts";
import { JobStore } from "./job-store.ts";
import { lockWorkspace } from "./lock.ts";
import { PolicyStore } from "./policy-store.ts";
import { KeptLog, surplus } from "./retention.ts";
import { RunLog } from "./run-log.ts";
import { readTaskFile, type TaskFile } from "./task-file.ts";

const TASK_FILE = "task.yaml";
const STATION_FILE = "station.json";
const STATION_VERSION = 1;

/** The operator's choices, kept for the next start. */
const stationStateSchema = z.object({
  method: z.string(),
  policy: z.string().nullable(),
  previousPolicy: z.string().nullable(),
  autoSwap: z.boolean(),
  explore: z.boolean(),
  training: z.boolean(),
  askForHelp: z.boolean().optional(),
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
  #saves = Promise.resolve();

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

  /** Opens it as its one recorder and repairs what a crash left. Given a task, it creates the workspace if need be. */
  static async claim(folder: string, warn: Warn, taskFile?: TaskFile): Promise<Workspace> {
    if (!taskFile) await Workspace.open(folder, warn);
    const unlock = await mkdir(folder, { recursive: true })
      .then(() => lockWorkspace(folder))
      .catch((error: unknown) => {
        throw codeOf(error)
          ? new InputError(
              `Cannot write to the workspace ${folder} (${messageOf(error)}). Choose a folder that you can write to.`,
            )
          : error;
      });
    try {
      if (taskFile) await adoptTask(folder, taskFile, warn);
      const workspace = await Workspace.open(folder, warn);
      workspace.#unlock = unlock;
      await workspace.arrivals.removeUnfinished();
      await workspace.episodes.repair();
      return workspace;
    } catch (error) {
      await unlock();
      throw error;
    }
  }

  private constructor(folder: string, task: Task, warn: Warn) {
    this.folder = folder;
    this.task = task;
    this.warn = warn;
    this.episodes = new EpisodeStore(join(folder, "episodes"), warn);
    this.feedback = new FeedbackLog(join(folder, FEEDBACK_FILE), warn);
    this.policies = new PolicyStore(join(folder, "policies"), warn);
    this.detectors = new PolicyStore(join(folder, "detectors"), warn);
    this.evaluations = new EvaluationLog(join(folder, "evaluations.jsonl"), warn);
    this.estimates = new EstimateLog(join(folder, "estimates.jsonl"), warn);
    this.jobs = new JobStore(join(folder, "runs"), warn);
    this.kept = new KeptLog(join(folder, "kept.jsonl"), warn);
    this.arrivals = new Arrivals(folder, this.feedback, warn);
  }

  async isEmpty(): Promise<boolean> {
    return (await this.episodes.list()).length === 0 && (await this.policies.ids()).length === 0;
  }

  /** Reads a version, and keeps it for good because of what is about to be done with it. */
  async takePolicy(name: string, reason: "exported" | "evaluated"): Promise<Policy> {
    const policy = await this.policies.read(name);
    await this.kept.note(policy.card.id, reason);
    return policy;
  }

  async pinPolicy(name: string, pinned: boolean): Promise<void> {
    await this.kept.pin((await this.policies.read(name)).card.id, pinned);
  }

  /** Removes the old versions that nothing refers to; retention.ts has the rule. */
  async thinPolicies(): Promise<void> {
    const cards = await this.policies.cards();
    if (surplus(cards, new Set()).length === 0) return;
    const station = await this.readStationState();
    const kept = new Set([
      ...(await this.kept.reasons()).keys(),
      ...(await this.evaluations.read()).map(({ policy }) => policy),
      ...[station?.policy, station?.previousPolicy].map((id) => id ?? ""),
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
    if (controls) await replaceFile(path, toJson({ version: CONTROLS_VERSION, controls }));
    return (await readStored(path, z.object({ controls: controlsSchema }), CONTROLS_VERSION))?.controls ?? {};
  }

  readTaskText(): Promise<string> {
    return readTaskFile(join(this.folder, TASK_FILE)).then(({ text }) => text);
  }

  readStationState(): Promise<StationState | undefined> {
    return readStored(join(this.folder, STATION_FILE), stationStateSchema, STATION_VERSION).catch((error: unknown) => {
      this.warn(`${messageOf(error)} The station starts with its default choices.`);
      return undefined;
    });
  }

  saveStationState(state: StationState): void {
    this.#saves = this.#saves
      .then(() => replaceFile(join(this.folder, STATION_FILE), toJson({ version: STATION_VERSION, ...state })))
      .catch((error: unknown) => this.warn(`The station's choices cannot be saved: ${messageOf(error)}.`));
  }

  async close(): Promise<void> {
    await Promise.all([this.#saves, this.feedback.flush()]);
    await this.#unlock?.();
    this.#unlock = undefined;
  }
}

/** A changed task replaces the workspace's own only if what is recorded there keeps its meaning. */
async function adoptTask(folder: string, { task, text }: TaskFile, warn: Warn): Promise<void> {
  const path = join(folder, TASK_FILE);
  if (Workspace.exists(folder)) {
    const existing = await Workspace.open(folder, () => undefined);
    if (isDeepStrictEqual(existing.task, task)) return;
    const mismatch = otherTask(task, existing.task);
    if (mismatch && !(await existing.isEmpty())) {
      throw new InputError(
        `The workspace ${folder} does not fit the task "${task.name}": ${mismatch}. Use a new workspace for this task.`,
      );
    }
    const backup = `task.${newId()}.yaml`;
    await copyFile(path, join(folder, backup));
    warn(`The workspace's ${TASK_FILE} was replaced by the task you named. The old one is kept as ${backup}.`);
  }
  await replaceFile(path, text);
}
