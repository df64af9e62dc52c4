import { join } from "node:path";
import pLimit from "p-limit";
import type { z } from "zod";
import { InputError } from "../../../protocol/errors.ts";
import type { Entry, Feedback } from "../../../protocol/feedback.ts";
import type { JobSpec } from "../../../protocol/jobs.ts";
import type { ServerMessage } from "../../../protocol/messages.ts";
import type { PolicyDetails, querySchema } from "../../../protocol/queries.ts";
import { ExportCounter } from "../../formats/writers/export-count.ts";
import type { ReviewService } from "../../review/review-service.ts";
import { ServiceProcess } from "../../rpc/service-process.ts";
import { cancelJob, resumeJob, startJob } from "../../jobs/job-control.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { checkEntry } from "../../workspace/feedback-checks.ts";
import { isBlank, neighboursOf } from "../../workspace/neighbours.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import type { RobotProbe } from "./robot-probe.ts";
import { PolicyImports } from "./policy-imports.ts";
import type { TransferQueue } from "./transfer-queue.ts";

type ParsedQuery = z.output<typeof querySchema>;

/** Answers the Connect, Review, Compare, Train and Data screens. Long work is done in further processes, so that feedback never waits for it. */
export class QueryAnswers {
  readonly #transfers: TransferQueue;
  readonly #workspace: Workspace;
  readonly #policyImports: PolicyImports;
  readonly #exportCounter: ExportCounter;
  #reviewProcess: ServiceProcess<ReviewService> | undefined;
  /** A second one, because looking a large workspace over would keep replays waiting. */
  #healthProcess: ServiceProcess<ReviewService> | undefined;
  /** Not the live learner, which may be busy, and not the review service, which must stay quick. */
  #plannerProcess: LearnerProcess | undefined;
  #probeProcess: ServiceProcess<RobotProbe> | undefined;
  /** Changes take effect in the order in which they were asked for. */
  readonly #inTurn = pLimit(1);

  constructor(workspace: Workspace, transfers: TransferQueue) {
    this.#workspace = workspace;
    this.#transfers = transfers;
    this.#exportCounter = new ExportCounter(workspace);
    this.#policyImports = new PolicyImports(workspace, transfers.uploads);
  }

  /** Resolves to the answer as JSON text. `by` is who asks. */
  async answer(query: Exclude<ParsedQuery, { kind: "examples" | "home" }>, by: string): Promise<string> {
    const workspace = this.#workspace;
    if (isBlank(workspace.folder) && (query.kind === "previewPolicy" || query.kind === "importPolicy"))
      throw new InputError("A policy needs a task. Open a workspace or set up a robot first.");
    switch (query.kind) {
      case "replay":
        return this.#review.call("replay", workspace.folder, query.episode);
      case "frames":
        return this.#review.call("frames", workspace.folder, query.episode, query.start, query.count);
      case "nextPair":
        await this.#inTurn(() => undefined);
        return this.#review.call("nextPair", workspace.folder);
      case "controls":
        return JSON.stringify(await this.#inTurn(() => workspace.controls(query.controls)));
      case "trainDetector":
        return JSON.stringify(await this.#planner.call("trainDetector", workspace.folder));
      case "survey":
        return this.#probe.call("survey", query.url);
      case "checkTask":
        return this.#checkTask(query);
      case "methods":
        return JSON.stringify(await this.#planner.call("plan", workspace.folder, query.episodes, query.sampled));
      case "policy":
        return JSON.stringify(await this.#describe(query.id));
      case "map":
        return this.#review.call("map", workspace.folder, query);
      case "pin":
        await this.#inTurn(() => workspace.pinPolicy(query.id, query.pinned));
        return JSON.stringify(await this.#describe(query.id));
      case "health":
        return this.#health.call("health", workspace.folder, query.episodes);
      case "previewImport":
        return JSON.stringify(await this.#transfers.preview(query.upload));
      case "import":
        return JSON.stringify(await this.#transfers.import(query.upload));
      case "previewPolicy":
        return JSON.stringify(await this.#policyImports.preview(query.request));
      case "importPolicy":
        return JSON.stringify(await this.#policyImports.import(query.request));
      case "dropUpload":
        return this.#transfers.uploads.drop(query.batch).then(() => "null");
      case "previewExport":
        return JSON.stringify(await this.#exportCounter.count(query));
      case "exportData":
        return JSON.stringify(await this.#transfers.export(query));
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
    const { exportBundle } = await import("../../deploy/bundle.ts");
    return this.#inTurn(async () => {
      const policy = await this.#workspace.takePolicy(name, "exported");
      const directory = to ?? join(this.#workspace.folder, "exports", policy.card.id);
      const files = await exportBundle(policy, directory);
      return JSON.stringify({ type: "exported", id: policy.card.id, directory, files } satisfies ServerMessage);
    });
  }

  async close(): Promise<void> {
    const parts = [
      this.#transfers,
      this.#policyImports,
      this.#reviewProcess,
      this.#healthProcess,
      this.#plannerProcess,
      this.#probeProcess,
    ];
    await Promise.all([this.#inTurn(() => undefined), ...parts.map(async (part) => part?.close())]);
  }

  get #review(): ServiceProcess<ReviewService> {
    if (!this.#reviewProcess?.alive)
      this.#reviewProcess = new ServiceProcess<ReviewService>("#review", this.#workspace.warn);
    return this.#reviewProcess;
  }

  get #health(): ServiceProcess<ReviewService> {
    if (!this.#healthProcess?.alive)
      this.#healthProcess = new ServiceProcess<ReviewService>("#review", this.#workspace.warn);
    return this.#healthProcess;
  }

  get #planner(): LearnerProcess {
    if (!this.#plannerProcess?.alive) this.#plannerProcess = new LearnerProcess(this.#workspace.warn);
    return this.#plannerProcess;
  }

  get #probe(): ServiceProcess<RobotProbe> {
    if (!this.#probeProcess?.alive)
      this.#probeProcess = new ServiceProcess<RobotProbe>("#robot-probe", this.#workspace.warn);
    return this.#probeProcess;
  }

  async #give(entry: Entry, by: string): Promise<Feedback> {
    const { task, episodes, feedback } = this.#workspace;
    await checkEntry(entry, { task, episodes: await episodes.list(), feedback });
    return feedback.append(entry, by);
  }

  #checkTask({ draft, forSaving }: Extract<ParsedQuery, { kind: "checkTask" }>): Promise<string> {
    const { folder, task } = this.#workspace;
    return this.#probe.call("checkTask", draft, forSaving ? { folder, task } : undefined);
  }

  async #checkJob(spec: JobSpec): Promise<void> {
    if (spec.kind !== "train") return void (await this.#workspace.policies.card(spec.policy));
    const known = new Set((await this.#workspace.episodes.list()).map(({ id }) => id));
    const unknown = spec.episodes?.find((id) => !known.has(id));
    if (unknown !== undefined) throw new InputError(`There is no finished episode "${unknown}" in this workspace.`);
    await this.#planner.call("validate", { ...spec, threads: 1 });
  }

  async #describe(name: string): Promise<PolicyDetails> {
    const card = await this.#workspace.policies.card(name);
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
