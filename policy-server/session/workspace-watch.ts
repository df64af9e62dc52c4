import { EventEmitter } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../protocol/errors.ts";
import type { Estimate } from "../../protocol/estimates.ts";
import { type Evaluation, isActive, type Job } from "../../protocol/jobs.ts";
import type { ServerMessage } from "../../protocol/messages.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { FeedbackPage } from "./feedback-pager.ts";

const LOOK_INTERVAL_MS = 500;
/** Jobs that are not known to be running are looked for less often: there may be many. */
const LOOKS_PER_JOB_SEARCH = 10;
/** A page below this size takes in the next, or each line that is given would stay a page of its own. */
const SMALL_PAGE_BYTES = 32 << 10;

type NextFeedback = (announced: number) => Promise<FeedbackPage | undefined>;

/** Follows what jobs and the command line add to an open workspace. It polls, which works on network drives too. */
export class WorkspaceWatch extends EventEmitter<{
  message: [ServerMessage];
  policy: [PolicyCard];
  feedback: [pages: Uint8Array[]];
}> {
  /** The whole log, as pages of JSON text in which each line follows a comma. */
  feedback: readonly Uint8Array[] = [];
  evaluations: readonly Evaluation[] = [];
  estimates: readonly Estimate[] = [];
  readonly jobs = new Map<string, Job>();
  readonly #workspace: Workspace;
  readonly #policies = new Set<string>();
  readonly #nextFeedback: NextFeedback;
  #feedbackLines = 0;
  #timer: NodeJS.Timeout | undefined;
  #looking = Promise.resolve();
  #looks = 0;
  #lastFault = "";
  #closed = false;

  constructor(workspace: Workspace, nextFeedback: NextFeedback) {
    super();
    this.#workspace = workspace;
    this.#nextFeedback = nextFeedback;
  }

  /** Resolves once whatever is on the disk now has been announced. `job` names one that has just been started. */
  look(job?: string): Promise<void> {
    return (this.#looking = this.#looking.then(async () => {
      clearTimeout(this.#timer);
      await this.#read(job).catch((error: unknown) => {
        if (messageOf(error) !== this.#lastFault) this.#workspace.warn((this.#lastFault = messageOf(error)));
      });
      if (!this.#closed) this.#timer = setTimeout(() => void this.look(), LOOK_INTERVAL_MS);
    }));
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#looking;
    clearTimeout(this.#timer);
  }

  async #read(started: string | undefined): Promise<void> {
    const { evaluations, estimates, policies } = this.#workspace;
    // Read first and announced last, so that a finished job's policy and score are known by then.
    const jobs = await this.#readJobs(started);

    await this.#readFeedback();

    const cards = await policies.cards();
    const present = new Set(cards.map(({ id }) => id));
    const gone = [...this.#policies].filter((id) => !present.has(id) && this.#policies.delete(id));
    if (gone.length > 0) this.emit("message", { type: "thinned", policies: gone });
    for (const card of cards) {
      if (!this.#policies.has(card.id)) this.emit("policy", card);
      this.#policies.add(card.id);
    }

    const before = this.evaluations.length;
    this.evaluations = await evaluations.read();
    for (const evaluation of this.evaluations.slice(before)) this.emit("message", { type: "evaluation", evaluation });
    const estimated = this.estimates.length;
    this.estimates = await estimates.read();
    for (const estimate of this.estimates.slice(estimated)) this.emit("message", { type: "estimate", estimate });

    for (const job of jobs) {
      if (isDeepStrictEqual(job, this.jobs.get(job.id))) continue;
      this.jobs.set(job.id, job);
      this.emit("message", { type: "job", job });
    }
  }

  async #readFeedback(): Promise<void> {
    let [pages, lines] = [[...this.feedback], this.#feedbackLines];
    const fresh: Uint8Array[] = [];
    try {
      for (let page; (page = await this.#nextFeedback(this.#feedbackLines)); lines = page.end) {
        if (page.isFirst) pages = [];
        if (page.fresh.length > 0) fresh.push(page.fresh);
        const isSmall = (pages.at(-1)?.length ?? Infinity) < SMALL_PAGE_BYTES;
        if (page.lines.length > 0) pages.push(isSmall ? Buffer.concat([pages.pop()!, page.lines]) : page.lines);
      }
    } finally {
      // Both at once, so that a window which joins meanwhile gets each line once.
      [this.feedback, this.#feedbackLines] = [pages, lines];
      if (fresh.length > 0) this.emit("feedback", fresh);
    }
  }

  async #readJobs(started: string | undefined): Promise<Job[]> {
    const { jobs } = this.#workspace;
    if (this.#looks++ % LOOKS_PER_JOB_SEARCH === 0) return jobs.list();
    const ids = new Set([...this.jobs.values()].filter(isActive).map(({ id }) => id));
    if (started) ids.add(started);
    // One whose folder has been removed must not keep the rest from being read.
    return (await Promise.all([...ids].map((id) => jobs.read(id).catch(() => [])))).flat();
  }
}
