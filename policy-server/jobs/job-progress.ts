import { setTimeout } from "node:timers/promises";
import { codeOf, messageOf } from "../../protocol/errors.ts";
import type { Job } from "../../protocol/jobs.ts";
import { isDiskFull } from "../workspace/disk-space.ts";
import type { Workspace } from "../workspace/workspace.ts";

const REPORT_INTERVAL_MS = 250;
/** Another computer takes a job that stays silent for one whose process has died. */
const LONGEST_SILENCE_MS = 10_000;
const CURVE_POINTS = 200;

/** A running job's side of its files: it reports how far it is, and hears when it is cancelled. */
export class JobProgress {
  job: Job;
  readonly #workspace: Workspace;
  readonly #cancelled = new AbortController();
  readonly #timer = setInterval(() => this.#poll(), REPORT_INTERVAL_MS);
  #writing = Promise.resolve();
  #written: Job;
  #writtenAtMs = performance.now();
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
    // On a full disk this report may be all that says where the policy was saved instead.
    for (;;) {
      try {
        return await this.#workspace.jobs.write({ ...this.job, secondsLeft: null, ...change });
      } catch (error) {
        if (!isDiskFull(error)) throw error;
        await setTimeout(LONGEST_SILENCE_MS);
      }
    }
  }

  #poll(): void {
    const { jobs, warn } = this.#workspace;
    if (jobs.isCancelled(this.job.id)) this.#cancelled.abort();
    this.#writing = this.#writing.then(async () => {
      if (this.#written === this.job && performance.now() - this.#writtenAtMs < LONGEST_SILENCE_MS) return;
      this.#writtenAtMs = performance.now();
      await jobs.write((this.#written = this.job)).catch((error: unknown) => {
        // With its folder gone, nobody can see the job or cancel it.
        if (codeOf(error) === "ENOENT") this.#cancelled.abort();
        warn(messageOf(error));
      });
    });
  }
}
