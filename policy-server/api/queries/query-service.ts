import { join } from "node:path";
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { operatorMessageSchema, refusalOf } from "../../../protocol/messages.ts";
import type { ProgressAlarm } from "../../../protocol/progress.ts";
import type { Query } from "../../../protocol/queries.ts";
import type { LoggedRecords } from "../../../protocol/track-records.ts";
import { ProgressAlarms } from "../../review/progress-alarm.ts";
import type { GuardAddress } from "../../robot/guard-connection.ts";
import type { Warn } from "../../workspace/episode-store.ts";
import { newId } from "../../workspace/ids.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { TransferQueue } from "./transfer-queue.ts";
import { type FeedbackPage, FeedbackPager } from "../../session/feedback-pager.ts";
import { QueryAnswers } from "./query-answers.ts";
import { spool, type SpooledText } from "./spooled-text.ts";
import { Uploads } from "./uploads.ts";

/** Few enough that taking them in costs the control thread a fraction of a millisecond. */
const EPISODES_AT_ONCE = 200;
const INTERRUPTED = "Interrupted. Nothing was changed.";

/** A window's `query` message as it came, or a request that has been checked. */
export type Request =
  | { readonly message: Uint8Array; readonly by: string }
  | { readonly exportPolicy: string; readonly directory: string | undefined }
  | { readonly fetchFrom: GuardAddress };

export type Answer = { readonly kind: Query["kind"] | "exportPolicy" | "fetch"; readonly json: SpooledText };
export type Ending = Answer | { readonly refusal: string };

export type QueryNews =
  | { readonly type: "ended"; readonly ticket: number; readonly ending: Ending }
  | { readonly type: "progress"; readonly fraction: number }
  /** Only the holder of the lock can give out the numbers of new episodes. */
  | { readonly type: "needsNumbers"; readonly count: number };

/**
 * The other side of `Queries`. Calls come one after another, so none of them waits for an answer: `begin` starts the
 * work, and news brings its end.
 */
export class QueryService {
  readonly #warn: Warn;
  readonly #tell: (news: QueryNews) => void;
  #arrived: readonly EpisodeSummary[] = [];
  #opened:
    | {
        readonly workspace: Workspace;
        readonly answers: QueryAnswers;
        readonly transfers: TransferQueue;
        readonly pager: FeedbackPager;
        readonly alarms: ProgressAlarms;
        readonly temporary: string;
      }
    | undefined;
  #grant: { resolve(first: number): void; reject(error: Error): void } | undefined;
  #isClosing = false;

  constructor(warn: Warn, tell: (news: QueryNews) => void) {
    this.#warn = warn;
    this.#tell = tell;
  }

  async open(folder: string, temporary: string): Promise<void> {
    const workspace = await Workspace.open(folder, this.#warn);
    const takeNumbers = (count: number): Promise<number> =>
      new Promise((resolve, reject) => {
        if (this.#isClosing) return reject(new Error(INTERRUPTED));
        this.#grant = { resolve, reject };
        this.#tell({ type: "needsNumbers", count });
      });
    const transfers = new TransferQueue(workspace, new Uploads(temporary), takeNumbers);
    transfers.on("progress", (fraction) => this.#tell({ type: "progress", fraction }));
    transfers.on("arrived", (episodes) => (this.#arrived = this.#arrived.concat(episodes)));
    this.#opened = {
      workspace,
      alarms: new ProgressAlarms(workspace),
      answers: new QueryAnswers(workspace, transfers),
      transfers,
      pager: new FeedbackPager(workspace.feedback),
      temporary,
    };
  }

  begin(ticket: number, request: Request): void {
    void this.#answer(request)
      .then(async ([kind, json]) => ({
        kind,
        json: await spool(json, join(this.#opened!.temporary, `${newId()}.json`)),
      }))
      .catch((error: unknown) => ({ refusal: refusalOf(error) }))
      .then((ending) => this.#tell({ type: "ended", ticket, ending }));
  }

  /** Some of the episodes that imports have added, until there are no more. */
  takeArrived(): EpisodeSummary[] {
    const some = this.#arrived.slice(0, EPISODES_AT_ONCE);
    this.#arrived = this.#arrived.slice(EPISODES_AT_ONCE);
    return some;
  }

  grantNumbers(first: number): void {
    this.#grant?.resolve(first);
  }

  nextFeedback(announced: number): Promise<FeedbackPage | undefined> {
    return this.#opened!.pager.next(announced);
  }

  trackRecords(): Promise<LoggedRecords> {
    return this.#opened!.workspace.trackRecords();
  }

  progressAlarm(version: string | null): Promise<ProgressAlarm | undefined> {
    return this.#opened!.alarms.of(version);
  }

  async close(): Promise<void> {
    // No numbers can be granted while this call lasts.
    this.#isClosing = true;
    this.#grant?.reject(new Error(INTERRUPTED));
    await this.#opened?.answers.close();
  }

  async #answer(request: Request): Promise<[kind: Answer["kind"], json: string]> {
    const { answers, transfers } = this.#opened!;
    if ("fetchFrom" in request) return ["fetch", JSON.stringify(await transfers.fetch(request.fetchFrom))];
    if ("exportPolicy" in request)
      return ["exportPolicy", await answers.exportPolicy(request.exportPolicy, request.directory)];
    const message = operatorMessageSchema.parse(JSON.parse(new TextDecoder().decode(request.message)));
    if (message.type !== "query" || message.query.kind === "examples" || message.query.kind === "home")
      throw new InputError("That message was not understood. It is too long for what it asks.");
    return [message.query.kind, await answers.answer(message.query, request.by)];
  }
}
