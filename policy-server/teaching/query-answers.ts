import { join } from "node:path";
import type { z } from "zod";
import { InputError } from "../../protocol/errors.ts";
import type { Entry, Feedback } from "../../protocol/feedback.ts";
import type { JobSpec } from "../../protocol/jobs.ts";
import type { ServerMessage } from "../../protocol/messages.ts";
import type { PolicyDetails, querySchema } from "../../protocol/queries.ts";
import type { Desk } from "../review/desk.ts";
import { ServiceProcess } from "../rpc/service-process.ts";
import { cancelJob, resumeJob, startJob } from "../training/job-control.ts";
import { LearnerProcess } from "../training/learner-process.ts";
import { checkEntry } from "../workspace/feedback-checks.ts";
import { neighboursOf } from "../workspace/neighbours.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { Dock } from "./dock.ts";

type ParsedQuery = z.output<typeof querySchema>;

/** Answers the Connect, Review, Compare, Train and Data screens. Long work is done in further processes, so that feedback never waits for it. */
export class QueryAnswers {
  readonly #dock: Dock;
  readonly #workspace: Workspace;
  #deskProcess: ServiceProcess<Desk> | undefined;
  /** A second desk, because looking a large workspace over would keep replays waiting. */
  #clinicProcess: ServiceProcess<Desk> | undefined;
  /** Not the live learner, which may be busy, and not the desk, which must stay quick. */
  #plannerProcess: LearnerProcess | undefined;
  #changes: Promise<unknown> = Promise.resolve();

  constructor(workspace: Workspace, dock: Dock) {
    this.#workspace = workspace;
    this.#dock = dock;
  }

  /** Resolves to the answer as JSON text. `by` is who asks. */
  async answer(query: Exclude<ParsedQuery, { kind: "examples" }>, by: string): Promise<string> {
    const workspace = this.#workspace;
    switch (query.kind) {
      case "replay":
        return this.#desk.call("replay", workspace.folder, query.episode);
      case "frames":
        return this.#desk.call("frames", workspace.folder, query.episode, query.start, query.count);
      case "nextPair":
        await this.#changes;
        return this.#desk.call("nextPair", workspace.folder);
      case "controls":
        return JSON.stringify(await this.#inTurn(() => workspace.controls(query.controls)));
      case "trainDetector":
        return JSON.stringify(await this.#planner.call("trainDetector", workspace.folder));
      case "survey":
        return this.#desk.call("survey", query.url);
      case "checkTask":
        return this.#desk.call("checkTask", query.draft);
      case "methods":
        return JSON.stringify(await this.#planner.call("plan", workspace.folder, query.episodes));
      case "policy":
        return JSON.stringify(await this.#describe(query.id));
      case "map":
        return this.#desk.call("map", workspace.folder, query);
      case "pin":
        await this.#inTurn(() => workspace.pinPolicy(query.id, query.pinned));
        return JSON.stringify(await this.#describe(query.id));
      case "health":
        return this.#clinic.call("health", workspace.folder, query.episodes);
      case "previewImport":
        return JSON.stringify(await this.#dock.preview(query.upload));
      case "import":
        return JSON.stringify(await this.#dock.import(query.upload));
      case "dropUpload":
        return this.#dock.uploads.drop(query.batch).then(() => "null");
      case "exportData":
        return JSON.stringify(await this.#dock.export(query));
      case "workspaces":
        return JSON.stringify(await neighboursOf(workspace.folder));
      case "give":
        return JSON.stringify(await this.#inTurn(() => this.#give(query.entry, by)));
      case "startJob":
        await this.#checkJob(query.spec);
        return JSON.stringify(await this.#inTurn(() => startJob(workspace, query.spec)));
      case "cancelJob":
        return JSON.stringify(await this.#inTurn(() => cancelJob(workspace, query.id)));
      case "resumeJob":
        return JSON.stringify(await this.#inTurn(() => resumeJob(workspace, query.id)));
    }
  }

  /** Resolves to the `exported` message as JSON text. */
  async exportPolicy(name: string, to: string | undefined): Promise<string> {
    const { exportBundle } = await import("../deploy/bundle.ts");
    return this.#inTurn(async () => {
      const policy = await this.#workspace.takePolicy(name, "exported");
      const directory = to ?? join(this.#workspace.folder, "exports", policy.card.id);
      const files = await exportBundle(policy, directory);
      return JSON.stringify({ type: "exported", id: policy.card.id, directory, files } satisfies ServerMessage);
    });
  }

  async close(): Promise<void> {
    const parts = [this.#dock, this.#deskProcess, this.#clinicProcess, this.#plannerProcess];
    await Promise.all([this.#changes, ...parts.map(async (part) => part?.close())]);
  }

  get #desk(): ServiceProcess<Desk> {
    if (!this.#deskProcess?.alive) this.#deskProcess = new ServiceProcess<Desk>("#desk", this.#workspace.warn);
    return this.#deskProcess;
  }

  get #clinic(): ServiceProcess<Desk> {
    if (!this.#clinicProcess?.alive) this.#clinicProcess = new ServiceProcess<Desk>("#desk", this.#workspace.warn);
    return this.#clinicProcess;
  }

  get #planner(): LearnerProcess {
    if (!this.#plannerProcess?.alive) this.#plannerProcess = new LearnerProcess(this.#workspace.warn);
    return this.#plannerProcess;
  }

  /** Changes take effect in the order in which they were asked for. */
  #inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.#changes.then(change);
    this.#changes = result.catch(() => undefined);
    return result;
  }

  async #give(entry: Entry, by: string): Promise<Feedback> {
    const { task, episodes, feedback } = this.#workspace;
    await checkEntry(entry, { task, episodes: await episodes.list(), feedback });
    return feedback.append(entry, by);
  }

  async #checkJob(spec: JobSpec): Promise<void> {
    if (spec.kind !== "train") return void (await this.#workspace.policies.read(spec.policy));
    const known = new Set((await this.#workspace.episodes.list()).map(({ id }) => id));
    const unknown = spec.episodes?.find((id) => !known.has(id));
    if (unknown !== undefined) throw new InputError(`There is no finished episode "${unknown}" in this workspace.`);
    await this.#planner.call("validate", { ...spec, threads: 1 });
  }

  async #describe(name: string): Promise<PolicyDetails> {
    const { card } = await this.#workspace.policies.read(name);
    const { id, createdAt, method, settings, seed, run, updates, trainedOn, feedback, assesses, distance } = card;
    const episodes = await this.#workspace.episodesBehind(card);
    const pinned = (await this.#workspace.kept.reasons()).get(id)?.has("pinned") ?? false;
    return {
      id,
      createdAt,
      method,
      settings,
      seed,
      run,
      updates,
      trainedOn,
      feedback,
      assesses,
      distance,
      episodes,
      pinned,
    };
  }
}
