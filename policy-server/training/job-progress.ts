import { codeOf, messageOf } from "../../protocol/errors.ts";
import type { Job } from "../../protocol/jobs.ts";
import type { Workspace } from "../workspace/workspace.ts";

const REPORT_INTERVAL_MS = 250;
const CURVE_POINTS = 200;

/** A running job's side of its files: it reports how far it is, and hears when it is cancelled. */
export class JobProgress {
  job: Job;
  readonly #workspace: Workspace;
  readonly #cancelled = new AbortController();
  readonly #timer = setInterval(() => this.#poll(), REPORT_INTERVAL_MS);
  #writing = Promise.resolve();
  #written: Job;
  #phase = { beganMs: 0, from: 0 };

  constructor(workspace: Workspace, job: Job) {
    this.#workspace = workspace;
    this.job = this.#written = job;
  }

  get signal(): AbortSignal {
    return this.#cancelled.signal;
  }

  change(change: Partial<Job>): void {
    this.job = { ...this.job, ...change };
  }

  begin(state: "training" | "evaluating", done: number, total: number): void {
    this.#phase = { beganMs: performance.now(), from: done };
    this.change({ state, done, total, secondsLeft: null });
  }

  advance(done: number, metrics?: Record<string, number>): void {
    const { total, curve } = this.job;
    const secondsEach = (performance.now() - this.#phase.beganMs) / 1000 / (done - this.#phase.from);
    const isPointDue = metrics && (done === total || done - (curve.at(-1)?.updates ?? -total) >= total / CURVE_POINTS);
    this.change({
      done,
      secondsLeft: secondsEach * (total - done),
      curve: isPointDue ? [...curve, { updates: done, metrics }] : curve,
    });
  }

  async finish(change: Partial<Job>): Promise<void> {
    clearInterval(this.#timer);
    await this.#writing;
    await this.#workspace.jobs.write({ ...this.job, secondsLeft: null, ...change });
  }

  #poll(): void {
    const { jobs, warn } = this.#workspace;
    if (jobs.isCancelled(this.job.id)) this.#cancelled.abort();
    this.#writing = this.#writing.then(async () => {
      if (this.#written === this.job) return;
      await jobs.write((this.#written = this.job)).catch((error: unknown) => {
        // With its folder gone, nobody can see the job or cancel it.
        if (codeOf(error) === "ENOENT") this.#cancelled.abort();
        warn(messageOf(error));
      });
    });
  }
}
