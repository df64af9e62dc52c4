/** When a chunked policy plans, and which row of which plan belongs to a tick. The Python runner's planner.py mirrors it. */
import type { Chunking } from "./model.ts";

export const PLAN_RAN_OUT = "The policy's plan ran out before the next was ready. Its inference is too slow here.";
const FIRST_PLAN_TIMEOUT_MS = 5000;
const TIMED_PLANS = 8;
/** A plan is expected to take this many times as long as the slowest of the last few. */
const MARGIN = 1.2;

export type Rows = readonly number[][];

export type Turn = {
  /** Whether its commands are sent. If not, somebody else is moving the robot. */
  readonly isDriving: boolean;
  /** For a simulator that waits: each plan is awaited, and then treated as if it had taken this many ticks. */
  readonly inferenceTicks?: number;
};

/** `plan` is there on the first tick of a new one. Once `isCurrent` is false, the action must not be sent. */
export type PlannedAction = { readonly action: number[]; readonly plan?: number[][]; isCurrent(): boolean };

/** Row 0 belongs to the tick `origin`. */
type Plan = { readonly rows: Rows; readonly origin: number; readonly adoptedAt: number };

type Request = {
  readonly tick: number;
  readonly dueAt: number;
  /** The robot holds until it comes, so its first row still fits then. */
  readonly isFromRest: boolean;
  outcome?: { readonly rows: Rows } | { readonly error: unknown };
};

export class Planner {
  readonly #chunking: Chunking;
  readonly #tickMs: number;
  readonly #recentMs: number[] = [];
  #tick = 0;
  #plan: Plan | undefined;
  #request: Request | undefined;
  /** A request that was dropped still runs to its end, and a new one behind it would be out of date before it began. */
  #isBusy = false;
  #wasDriving = false;
  #waitingSinceMs: number | undefined;
  #drops = 0;

  constructor(chunking: Chunking, rate: number) {
    this.#chunking = chunking;
    this.#tickMs = 1000 / rate;
  }

  /** Nothing that was planned, or asked for, before this is ever given out. */
  drop(): void {
    this.#plan = this.#request = this.#waitingSinceMs = undefined;
    this.#drops++;
  }

  /**
   * Call it once a tick. Undefined while the first plan is awaited. It throws if a plan that drives runs out or fails.
   * `infer` plans from the newest observation, so that it begins with `prefix`.
   */
  async next(turn: Turn, infer: (prefix: Rows) => Promise<Rows>): Promise<PlannedAction | undefined> {
    if (turn.isDriving !== this.#wasDriving) this.drop();
    this.#wasDriving = turn.isDriving;
    const [tick, drops] = [++this.#tick, this.#drops];
    this.#adopt(turn);
    const delay = turn.inferenceTicks ?? Math.floor((MARGIN * Math.max(0, ...this.#recentMs)) / this.#tickMs) + 1;
    if (this.#isDue(delay)) {
      const asked = this.#ask(turn, delay, infer);
      if (turn.inferenceTicks !== undefined) await asked;
      if (drops !== this.#drops) return undefined;
      this.#adopt(turn);
    }

    const plan = this.#plan;
    const action = plan?.rows[tick - plan.origin];
    if (!plan || !action) return this.#lacking(turn);
    const isNew = plan.adoptedAt === tick;
    return {
      action,
      ...(isNew && { plan: plan.rows.slice(tick - plan.origin) }),
      isCurrent: () => drops === this.#drops,
    };
  }

  /** Early enough for the next plan to take over after `execute` ticks, and before this one ends. */
  #isDue(delay: number): boolean {
    if (this.#request || this.#isBusy) return false;
    if (!this.#plan) return true;
    const { horizon, execute } = this.#chunking;
    const { origin, adoptedAt } = this.#plan;
    const spare = delay > 0 ? 1 : 0;
    return this.#tick + delay >= Math.min(adoptedAt + execute, origin + horizon - spare);
  }

  async #ask(
    { isDriving, inferenceTicks }: Turn,
    delay: number,
    infer: (prefix: Rows) => Promise<Rows>,
  ): Promise<void> {
    const { horizon, takesPrefix } = this.#chunking;
    const [tick, plan, beganMs] = [this.#tick, this.#plan, performance.now()];
    // What will be sent while it is made is pinned, so that it goes on from there. Training pins at most half a plan.
    const first = tick - (plan?.origin ?? 0);
    const prefix =
      plan && isDriving && takesPrefix ? plan.rows.slice(first, first + Math.min(delay, horizon >> 1)) : [];
    const request: Request = { tick, dueAt: tick + (inferenceTicks ?? prefix.length), isFromRest: isDriving && !plan };
    [this.#request, this.#isBusy] = [request, true];
    request.outcome = await infer(prefix).then(
      (rows) => ({ rows }),
      (error: unknown) => ({ error }),
    );
    this.#isBusy = false;
    if (this.#recentMs.push(performance.now() - beganMs) > TIMED_PLANS) this.#recentMs.shift();
  }

  #adopt({ isDriving }: Turn): void {
    const request = this.#request;
    if (!request?.outcome || this.#tick < request.dueAt) return;
    this.#request = this.#waitingSinceMs = undefined;
    if ("rows" in request.outcome) {
      const origin = request.isFromRest ? this.#tick : request.tick;
      this.#plan = { rows: request.outcome.rows, origin, adoptedAt: this.#tick };
    } else if (isDriving) throw request.outcome.error;
  }

  #lacking({ isDriving }: Turn): undefined {
    if (isDriving && this.#plan) throw new Error(PLAN_RAN_OUT);
    this.#plan = undefined;
    this.#waitingSinceMs ??= performance.now();
    // In lock-step a plan may be made and not yet due, while the simulator stands still for the learner.
    if (isDriving && !this.#request?.outcome && performance.now() - this.#waitingSinceMs > FIRST_PLAN_TIMEOUT_MS)
      throw new Error(`The policy made no plan within ${FIRST_PLAN_TIMEOUT_MS / 1000} s.`);
    return undefined;
  }
}
