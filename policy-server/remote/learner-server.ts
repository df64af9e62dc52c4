import { createWriteStream } from "node:fs";
import { basename, join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { EpisodeHeader } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Feedback } from "../../protocol/feedback.ts";
import { withOrders } from "../../protocol/feedback-order.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { Holdings, LearnerServerStatus, PolicyDownload } from "../../protocol/remote-learner.ts";
import { otherTask, type Task } from "../../protocol/task.ts";
import { startingPoint } from "../training/resume.ts";
import { copyEpisode, wholeHeader } from "../workspace/episode-copy.ts";
import { readEpisodeSummary } from "../workspace/episode-reader.ts";
import { isMoreComplete } from "../workspace/episode-repair.ts";
import { newId } from "../workspace/ids.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { LiveTraining } from "../training/live-training.ts";
import { RunningEpisodes } from "./running-episodes.ts";

const SILENT_AFTER_MS = 10_000;

/** One learner's workspace, as the stations that feed it see it. What it has accepted is on its disk. */
export class LearnerServer {
  readonly #instance = newId();
  readonly #workspace: Workspace;
  readonly #training: LiveTraining;
  readonly #running: RunningEpisodes;
  /** When each station was last heard from. */
  readonly #stations = new Map<string, number>();

  constructor(workspace: Workspace, training: LiveTraining) {
    this.#workspace = workspace;
    this.#training = training;
    this.#running = new RunningEpisodes(workspace.folder);
  }

  async join(task: Task): Promise<Holdings> {
    const { episodes, feedback } = this.#workspace;
    this.#requireOwnTask("The station", task);
    const idsOf = (items: readonly { id: string }[]): string[] => items.map(({ id }) => id);
    // A station may have more of an episode that was cut short.
    const whole = (await episodes.list()).filter(({ outcome }) => outcome !== "crash");
    return { instance: this.#instance, episodes: idsOf(whole), feedback: idsOf(await feedback.read()) };
  }

  /** A file is named after its episode, so even two uploads of one at the same time leave one. */
  async receiveEpisode(station: string, bytes: Readable): Promise<void> {
    const { arrivals, episodes } = this.#workspace;
    await arrivals.add(async (staging) => {
      const path = join(staging, "upload");
      await pipeline(bytes, createWriteStream(path));
      const header = await wholeHeader(path);
      if (!header) throw new InputError("It is not a whole Reins episode.");
      this.#requireAcceptable(header);
      const own = (await episodes.list()).find(({ id }) => id === header.id);
      const summary = await readEpisodeSummary(path);
      if (own && !(summary && isMoreComplete(summary, own))) return;
      const number = own?.number ?? episodes.takeNumbers(1);
      const copy = join(staging, basename(episodes.pathOf(header.id)));
      await copyEpisode({ path, workspace: station }, copy, { ...header, number });
    });
    this.#training.noteNewData();
  }

  /** Its first `steps` are trained on until the whole episode comes. */
  async receiveRunning(station: string, steps: number, bytes: Readable): Promise<void> {
    const { id, path } = await this.#running.store(station, bytes, (header) => this.#requireAcceptable(header));
    this.#training.noteNewData({ id, steps, path }, station);
  }

  async receiveFeedback(lines: readonly Feedback[]): Promise<void> {
    const { feedback } = this.#workspace;
    // A station of the first release sends no order, and its lines are then placed by their times.
    const fresh: Feedback[] = [];
    for (const line of withOrders(lines)) if (!(await feedback.has(line.id))) fresh.push(line);
    await feedback.appendLines(fresh);
    this.#training.noteNewData();
  }

  async status(station: string): Promise<LearnerServerStatus> {
    const nowMs = performance.now();
    this.#stations.set(station, nowMs);
    for (const [name, heardMs] of this.#stations) if (nowMs - heardMs > SILENT_AFTER_MS) this.#stations.delete(name);
    this.#training.stations = this.#stations.size;
    return {
      instance: this.#instance,
      learner: this.#training.status,
      stations: this.#stations.size,
      sha256: (await this.#newest())?.sha256 ?? null,
      midEpisode: this.#training.learnsMidEpisode,
    };
  }

  async newestPolicy(): Promise<PolicyDownload> {
    const { policies } = this.#workspace;
    const { card, model } = await policies.read((await this.#newest())?.id ?? "latest");
    const assessor = await policies.readAssessor(card.id);
    return {
      card,
      model: Buffer.from(model).toString("base64"),
      assessor: assessor && Buffer.from(assessor).toString("base64"),
      episodes: await this.#workspace.episodesBehind(card),
    };
  }

  #newest(): Promise<PolicyCard | undefined> {
    return startingPoint(this.#workspace, this.#training.status.method, this.#training.status.model);
  }

  #requireAcceptable({ id, task }: EpisodeHeader): void {
    if (!/^\w[\w.-]{0,199}$/.test(id)) throw new InputError("Its id cannot name a file.");
    this.#requireOwnTask("It", task);
  }

  #requireOwnTask(what: string, task: Task): void {
    const difference = otherTask(this.#workspace.task, task);
    if (difference)
      throw new InputError(`${what} does not fit the learner's task "${this.#workspace.task.name}": ${difference}.`);
  }
}
