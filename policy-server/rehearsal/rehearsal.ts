import { successInterval } from "../../protocol/numbers.ts";
import { IMPORTED, type PolicyParts, type Settings } from "../../protocol/policy.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";
import { EMERGENCY_STOP, type Station } from "../control/station.ts";
import type { Score } from "../deploy/unaided.ts";
import { AutoSwap } from "../session/auto-swap.ts";
import type { LearnerProcess } from "../training/learner-process.ts";
import { startingPoint } from "../training/resume.ts";
import type { TrainerOptions } from "../training/trainer.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { PUBLISH_INTERVAL_S } from "../training/live-training.ts";
import { CURVE_EPISODES, type Goal, GOALS, meets, minutesTo } from "./goals.ts";
import { scorePolicy, attachOperator, type StartSimulator, withSimulator, withStation } from "./lockstep.ts";
import { type ReviewPlan, ScriptedReview } from "./scripted-review.ts";

const SECONDS_PER_FEEDBACK = 5;

export type CurvePoint = {
  readonly minute: number;
  readonly operatorMinutes: number;
  readonly policy: string | null;
  readonly successRate: number | null;
  /** Since the point before. */
  readonly takeovers: number;
};

export type RehearsalOptions = {
  readonly workspace: Workspace;
  readonly learner: LearnerProcess;
  readonly training: TrainerOptions;
  readonly startSimulator: StartSimulator;
  /** `seed` differs when a rehearsal is continued, so that it does not repeat itself. */
  readonly createOperator: (context: { settings: Settings; demosSoFar: number; seed: string }) => ScriptedOperator;
  /** Its marks and comparisons, if it is to give any. */
  readonly planReview?: (seed: string) => ReviewPlan;
  readonly minutes: number;
  /** Seconds of robot time between points of the curve; 0 for none. */
  readonly every: number;
  /** Episodes for each point. */
  readonly curveEpisodes?: number;
  /** Whether the simulator has one world only, so that the curve can be scored only once teaching is over. */
  readonly isOneWorld?: boolean;
  /** 95% if it is left out. */
  readonly goal?: Goal;
  /** Whether to end as soon as the minutes to the goal are known. */
  readonly untilTaught?: boolean;
  /** Whether a point's episodes end once it cannot reach the goal. The minutes to it are the same, and lower points rough. */
  readonly roughCurve?: boolean;
  /** Whether the operator leaves after the demos, and so spends no time on the runs. */
  readonly unattended?: boolean;
  /** Whether the operator's input is added to the policy's action. */
  readonly nudging?: boolean;
  /** The ticks that each plan is taken to need, in teaching and in the curve. */
  readonly inferenceTicks?: number;
  /** Ends the rehearsal early. What has been recorded and learned is kept. */
  readonly signal?: AbortSignal;
  /** Whenever another version is given the controls. */
  readonly onSwap?: (policy: PolicyParts) => void;
  readonly onProgress?: (fraction: number, curve: readonly CurvePoint[]) => void;
};

export type RehearsalResult = {
  readonly policy: PolicyParts;
  readonly operatorMinutes: number;
  /** The share of the ticks outside demos that the operator drove. */
  readonly humanShare: number | null;
  /** The marks, labels and comparisons that it gave. */
  readonly feedback: number;
  readonly curve: readonly CurvePoint[];
};

/**
 * The teaching loop in lock-step with a scripted operator. The learner catches up at fixed ticks while robot
 * time stands still, so a seed gives the same episodes and policies however fast the computer is.
 */
export class Rehearsal {
  readonly #options: RehearsalOptions;
  readonly #curve: CurvePoint[] = [];
  readonly #count = { ticks: 0, runTicks: 0, humanRunTicks: 0, takeovers: 0, feedback: 0 };
  readonly #writes: Promise<unknown>[] = [];
  /** Points that are still to be scored. */
  readonly #unscored: (() => Promise<void>)[] = [];
  #review: ScriptedReview | undefined;
  /** The newest version, and the one that drives. */
  #policy: PolicyParts | undefined;
  #driving: PolicyParts | undefined;
  #failure: Error | undefined;
  /** The count stands still while a plan is awaited, and must not earn a second point. */
  #ticksAtLastPoint = 0;

  constructor(options: RehearsalOptions) {
    this.#options = options;
  }

  async run(): Promise<RehearsalResult> {
    const { workspace, learner, training, startSimulator, createOperator, planReview } = this.#options;
    const { model, settings, progress } = await learner.call("open", workspace.folder, training);
    const start = await startingPoint(workspace, training.method, model);
    if (start && (progress.updates > 0 || start.method === IMPORTED))
      this.#policy = await workspace.policies.readParts(start.id);
    const recorded = await workspace.episodes.list();
    const seed = `training/${training.seed}/${recorded.length}`;
    const operator = createOperator({
      settings,
      demosSoFar: recorded.filter(({ kind }) => kind === "demo").length,
      seed,
    });
    if (this.#budget > 0) {
      const earlier = recorded.map(({ id }) => id);
      this.#review = planReview && new ScriptedReview(workspace, planReview(seed), seed, earlier);
      await withSimulator(startSimulator, seed, (url) => this.#teach(url, operator, seed));
    }

    if (this.#budget === 0) await this.#learn();
    await this.#review?.dispose();
    const policy = this.#policy ?? (await this.#publish());
    this.#driving ??= policy;
    const { ticks, runTicks, humanRunTicks } = this.#count;
    if (this.#isPointDue(ticks) && !this.#isTaught && !this.#options.signal?.aborted) await this.#addPoint();
    for (const score of this.#unscored) if (!this.#options.signal?.aborted) await score();
    return {
      policy,
      operatorMinutes: this.#operatorMinutes,
      humanShare: runTicks > 0 ? humanRunTicks / runTicks : null,
      feedback: this.#feedback,
      curve: this.#curve,
    };
  }

  async #teach(url: string, operator: ScriptedOperator, seed: string): Promise<void> {
    const { workspace, nudging = false, inferenceTicks } = this.#options;
    let autoSwap: AutoSwap;
    const afterTick = (station: Station): Promise<void> =>
      this.#afterTick(station, autoSwap).catch((error: Error) => {
        this.#failure = error;
        station.handle({ type: "pause" });
      });
    await withStation(
      url,
      workspace.task,
      { store: workspace.episodes, seed, afterTick, inferenceTicks },
      async (station) => {
        autoSwap = new AutoSwap(station);
        station.beforeEpisode = (): Promise<void> => this.#swap(station, autoSwap);
        station.explore = true;
        station.selector.nudging = nudging;
        let wasPolicy = false;
        station.on("tick", ({ kind, index, step: { driver } }) => {
          this.#count.ticks++;
          if (kind === "run") this.#count.runTicks++;
          if (kind === "run" && driver === "human") this.#count.humanRunTicks++;
          if (driver === "human" && wasPolicy && index > 0) this.#count.takeovers++;
          wasPolicy = driver === "policy";
        });
        attachOperator(station, operator, (label) => {
          this.#count.feedback++;
          this.#writes.push(workspace.feedback.append(label, station.operator));
        });
        await station.finished();
        while (station.control.mode === "stopped" && station.control.cause === EMERGENCY_STOP) {
          station.handle({ type: "start" });
          await station.finished();
        }
        if (this.#failure) throw this.#failure;
        if ("cause" in station.control && station.control.cause)
          throw new Error(`The rehearsal ended early. ${station.control.cause}`);
        if (this.#isTaught) return;
        await this.#learn();
        await this.#swap(station, autoSwap);
      },
    );
  }

  /** As the app does with Auto-swap on. */
  async #swap(station: Station, autoSwap: AutoSwap): Promise<void> {
    const { workspace, unattended } = this.#options;
    autoSwap.propose(this.#policy?.card.id);
    const choice = autoSwap.choose(unattended ? undefined : await workspace.trackRecords());
    if (!choice) return;
    this.#driving = await workspace.policies.readParts(choice.id);
    station.offer(await station.load(this.#driving));
    this.#options.onSwap?.(this.#driving);
  }

  async #afterTick(station: Station, autoSwap: AutoSwap): Promise<void> {
    const { signal, onProgress } = this.#options;
    const { ticks } = this.#count;
    const budget = this.#budget;
    if (ticks >= budget || signal?.aborted) return station.handle({ type: "pause" });
    const hasLearned = ticks % Math.max(1, this.#ticksIn(PUBLISH_INTERVAL_S)) === 0 && (await this.#learn(station));
    if (hasLearned || autoSwap.isDue) await this.#swap(station, autoSwap);
    if (this.#isPointDue(ticks)) await this.#addPoint();
    if (this.#isTaught) station.handle({ type: "pause" });
    onProgress?.(ticks / budget, this.#curve);
  }

  /** Makes every update that is owed, and resolves to the new policy if there is one. */
  async #learn(station?: Station): Promise<PolicyParts | undefined> {
    const { learner } = this.#options;
    await Promise.all(this.#writes.splice(0));
    await this.#review?.catchUp(this.#count.ticks / this.#budget);
    const running = await station?.corrections();
    const { owed } = await learner.call("refresh", running ? [running] : []);
    return (await learner.call("train", owed)).publishable ? this.#publish() : undefined;
  }

  async #publish(): Promise<PolicyParts> {
    const { learner, workspace } = this.#options;
    return (this.#policy = await workspace.policies.readParts((await learner.call("publish")).id));
  }

  #isPointDue(ticks: number): boolean {
    return (
      this.#options.every > 0 &&
      ticks > this.#ticksAtLastPoint &&
      ticks % Math.max(1, this.#ticksIn(this.#options.every)) === 0
    );
  }

  async #addPoint(): Promise<void> {
    const { workspace, isOneWorld } = this.#options;
    const policy = this.#driving;
    if (policy) await workspace.kept.note(policy.card.id, "evaluated");
    const [operatorMinutes, { ticks, takeovers }] = [this.#operatorMinutes, this.#count];
    this.#count.takeovers = 0;
    this.#ticksAtLastPoint = ticks;
    const score = async (): Promise<void> => {
      const successRate = policy ? await this.#successRateOf(policy) : null;
      const minute = ticks / workspace.task.rate / 60;
      this.#curve.push({ minute, operatorMinutes, policy: policy?.card.id ?? null, successRate, takeovers });
      if (policy && successRate !== null)
        await workspace
          .newRun(policy.card.run)
          .plot(policy.card.updates, "rehearsal", { successRate, operatorMinutes, takeovers });
    };
    if (isOneWorld) this.#unscored.push(score);
    else await score();
  }

  async #successRateOf(policy: PolicyParts): Promise<number | null> {
    const { workspace, startSimulator, training, roughCurve, curveEpisodes = CURVE_EPISODES } = this.#options;
    const decided = new AbortController();
    const onEpisode = ({ episodes, successRate }: Score): void => {
      const failures = Math.round(episodes * (1 - (successRate ?? 1)));
      const atBest = (curveEpisodes - failures) / curveEpisodes;
      if (roughCurve && !meets(this.#goal, { successRate: atBest })) decided.abort();
    };
    const score = await withSimulator(startSimulator, `curve/${training.seed}`, (url) =>
      scorePolicy(
        url,
        workspace.task,
        policy,
        { episodes: curveEpisodes, onEpisode, signal: decided.signal },
        this.#options.inferenceTicks,
      ),
    );
    return score.successRate;
  }

  get #goal(): Goal {
    return this.#options.goal ?? GOALS[95];
  }

  get #isTaught(): boolean {
    return this.#options.untilTaught === true && minutesTo(this.#goal, this.#curve) !== undefined;
  }

  /** In ticks. */
  get #budget(): number {
    return this.#ticksIn(60 * this.#options.minutes);
  }

  get #feedback(): number {
    return this.#count.feedback + (this.#review?.given ?? 0);
  }

  get #operatorMinutes(): number {
    const { ticks, runTicks } = this.#count;
    return (
      ((this.#options.unattended ? ticks - runTicks : ticks) / this.#options.workspace.task.rate +
        SECONDS_PER_FEEDBACK * this.#feedback) /
      60
    );
  }

  #ticksIn(seconds: number): number {
    return Math.round(seconds * this.#options.workspace.task.rate);
  }
}

/** The operator minutes at the first of three points in a row at 95% or more; the whole budget if there are none. */
export function minutesTo95(
  curve: readonly Pick<CurvePoint, "operatorMinutes" | "successRate">[],
  budget: number,
): number {
  return minutesTo(GOALS[95], curve) ?? budget;
}

/** The best point of the curve, if its interval lies wholly above that of the final score. */
export function betterPoint(
  curve: readonly CurvePoint[],
  final: readonly [number, number] | null,
  episodes = CURVE_EPISODES,
): CurvePoint | undefined {
  const best = curve.toSorted((a, b) => (a.successRate ?? 0) - (b.successRate ?? 0)).at(-1);
  const [least] = successInterval(Math.round((best?.successRate ?? 0) * episodes), episodes);
  return final && least > final[1] ? best : undefined;
}
