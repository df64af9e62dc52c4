import { EventEmitter } from "node:events";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Job } from "../../../protocol/jobs.ts";
import type { ServerMessage } from "../../../protocol/messages.ts";
import type { ProgressAlarm } from "../../../protocol/progress.ts";
import type { LoggedRecords } from "../../../protocol/track-records.ts";
import type { Fetched } from "../../deploy/fetch-episodes.ts";
import type { GuardAddress } from "../../robot/guard-connection.ts";
import { prioritise } from "../../rpc/priority.ts";
import { ServiceProcess } from "../../rpc/service-process.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import type { Answer, Ending, QueryNews, QueryService, Request } from "./query-service.ts";
import { readSpooled, type SpooledText } from "./spooled-text.ts";
import { Uploads } from "./uploads.ts";
import { WorkspaceWatch } from "../../session/workspace-watch.ts";

const CLOSING_LIMIT_MS = 10_000;

type Service = ServiceProcess<QueryService>;

/**
 * The control thread's side of the queries, which only passes bytes on. They are answered in a process that starts
 * with the session and starts all others, since even starting a process would delay a tick.
 */
export class Queries extends EventEmitter<{
  progress: [fraction: number];
  arrived: [EpisodeSummary[]];
  base: [id: string];
}> {
  readonly uploads = new Uploads();
  readonly watch: WorkspaceWatch;
  readonly #workspace: Workspace;
  readonly #waiting = new Map<number, (ending: Ending) => void>();
  #running: { readonly service: Service; readonly opened: Promise<void> };
  #tickets = 0;
  #closed = false;

  constructor(workspace: Workspace) {
    super();
    this.#workspace = workspace;
    this.#running = this.#start();
    this.watch = new WorkspaceWatch(workspace, async (announced) =>
      (await this.#service()).call("nextFeedback", announced),
    );
  }

  /** Resolves to the answer to a `query` message, as JSON text. What it changed has been announced by then. */
  async answer(message: Uint8Array, by: string): Promise<SpooledText> {
    const { kind, json } = await this.#ask({ message, by });
    if (kind === "import") await this.#announceArrivals();
    if (kind === "importPolicy") this.emit("base", (await parse(json)) as string);
    if (kind === "import" || kind === "give") await this.watch.look();
    if (kind !== "startJob" && kind !== "cancelJob" && kind !== "resumeJob") return json;
    const job = (await parse(json)) as Job;
    await this.watch.look(job.id);
    return { bytes: Buffer.from(JSON.stringify(this.watch.jobs.get(job.id) ?? job)) };
  }

  async exportPolicy(id: string, directory: string | undefined): Promise<ServerMessage> {
    return (await parse((await this.#ask({ exportPolicy: id, directory })).json)) as ServerMessage;
  }

  async fetchEpisodes(address: GuardAddress): Promise<Fetched> {
    return (await parse(
      (await this.#ask({ fetchFrom: address }).finally(() => this.#announceArrivals())).json,
    )) as Fetched;
  }

  async trackRecords(): Promise<LoggedRecords> {
    return (await this.#service()).call("trackRecords");
  }

  async progressAlarm(version: string | null): Promise<ProgressAlarm | undefined> {
    return (await this.#service()).call("progressAlarm", version);
  }

  /** Feedback that is being saved is seen through. */
  async close(): Promise<void> {
    await Promise.race([this.#finish(), setTimeout(CLOSING_LIMIT_MS, undefined, { ref: false })]);
    this.#closed = true;
    await this.#running.service.close();
    await this.uploads.close();
  }

  async #finish(): Promise<void> {
    await this.watch.close();
    this.#closed = true;
    await this.#running.service.call("close").catch(() => undefined);
  }

  async #ask(request: Request): Promise<Answer> {
    const [service, ticket] = [await this.#service(), ++this.#tickets];
    const ending = await new Promise<Ending>((resolve, reject) => {
      this.#waiting.set(ticket, resolve);
      service.call("begin", ticket, request).catch(reject);
    }).finally(() => this.#waiting.delete(ticket));
    if ("refusal" in ending) throw new InputError(ending.refusal);
    return ending;
  }

  async #announceArrivals(): Promise<void> {
    const [service, episodes] = [await this.#service(), [] as EpisodeSummary[]];
    for (let some; (some = await service.call("takeArrived")).length > 0;) episodes.push(...some);
    if (episodes.length > 0) this.emit("arrived", episodes);
  }

  async #service(): Promise<Service> {
    if (this.#closed) throw new InputError("The workspace is being closed.");
    if (!this.#running.service.alive) this.#running = this.#start();
    const { service, opened } = this.#running;
    await opened;
    return service;
  }

  #start(): { service: Service; opened: Promise<void> } {
    const { folder, warn, episodes } = this.#workspace;
    const service: Service = new ServiceProcess<QueryService>("#queries", warn, (heard) => {
      const news = heard as QueryNews;
      if (news.type === "ended") this.#waiting.get(news.ticket)?.(news.ending);
      else if (news.type === "progress") this.emit("progress", news.fraction);
      else service.call("grantNumbers", episodes.takeNumbers(news.count)).catch(() => undefined);
    });
    prioritise(service.pid, "behind");
    void service.exited.then(() => {
      for (const end of this.#waiting.values()) end({ refusal: "The process that answers queries ended. Try again." });
    });
    const opened = service.call("open", folder, this.uploads.folder);
    // Whoever asks next is told why, and the one after that gets a new process.
    opened.catch(() => service.close());
    return { service, opened };
  }
}

async function parse(json: SpooledText): Promise<unknown> {
  return JSON.parse(await text(readSpooled(json)));
}
