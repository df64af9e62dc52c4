import { EventEmitter } from "node:events";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type BlindTrialStatus,
  type Trial,
  TRIAL_VERSION,
  type TrialPlan,
  type TrialResult,
} from "../../protocol/blind-trials.ts";
import type { EndReason } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { ENDED_BY_THE_TASK } from "../../protocol/track-records.ts";
import type { Outcome, Station } from "../control/station.ts";
import { replaceFile, toJson } from "../workspace/files.ts";
import { newId } from "../workspace/ids.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { headlineOf, reportOf, scoresOf } from "./report.ts";
import { verdictOf } from "./sequential-test.ts";

export type TrialSetting = Pick<Trial, "where" | "operator"> & { readonly seed: string };
type Entry = { readonly policy: string; readonly episode?: string; readonly isHelped: boolean; reason: EndReason };

function resultOf({ isHelped, reason }: Entry): TrialResult {
  if (isHelped) return "failure";
  return reason === "success" ? "success" : ENDED_BY_THE_TASK.includes(reason) ? "failure" : "void";
}

/** Gives a station the next version before each episode, and keeps the score. It starts nothing, and pauses when it is over. */
export class BlindTrial extends EventEmitter<{ over: [] }> {
  readonly #station: Station;
  readonly #workspace: Workspace;
  readonly #policies: ReadonlyMap<string, PolicyParts>;
  readonly #facts: Omit<Trial, "episodes">;
  readonly #seed: string;
  readonly #entries: Entry[] = [];
  #detach: (() => void) | undefined;
  #saving = Promise.resolve();
  readonly #slowestLoadMs: number;

  /** Refuses any version that could not drive. */
  static async prepare(
    station: Station,
    workspace: Workspace,
    plan: TrialPlan,
    setting: TrialSetting,
  ): Promise<BlindTrial> {
    const policies = new Map<string, PolicyParts>();
    let slowestLoadMs = 0;
    for (const name of plan.versions) {
      const policy = await workspace.takeToEvaluate(name);
      if (policies.has(policy.card.id))
        throw new InputError(`The trial names ${policy.card.id} twice. Choose different versions.`);
      const beganMs = performance.now();
      await (await station.load(policy)).dispose();
      slowestLoadMs = Math.max(slowestLoadMs, performance.now() - beganMs);
      policies.set(policy.card.id, policy);
    }
    return new BlindTrial(station, workspace, policies, { ...setting, rounds: plan.rounds, slowestLoadMs });
  }

  private constructor(
    station: Station,
    workspace: Workspace,
    policies: ReadonlyMap<string, PolicyParts>,
    {
      where,
      operator,
      seed,
      rounds,
      slowestLoadMs,
    }: TrialSetting & Readonly<Record<"rounds" | "slowestLoadMs", number>>,
  ) {
    super();
    this.#station = station;
    this.#workspace = workspace;
    this.#policies = policies;
    this.#seed = seed;
    this.#slowestLoadMs = slowestLoadMs;
    this.#facts = {
      ...{ version: TRIAL_VERSION, id: newId(), startedAt: new Date().toISOString(), task: workspace.task.name },
      ...{ where, operator, rounds, versions: [...policies.keys()] },
      sha256: [...policies.values()].map(({ card }) => card.sha256),
    };
  }

  get isRunning(): boolean {
    return this.#detach !== undefined;
  }

  get trial(): Trial {
    const episodes = this.#entries.map((entry) => ({
      policy: entry.policy,
      result: resultOf(entry),
      episode: entry.episode,
    }));
    return { ...this.#facts, episodes };
  }

  get reportFile(): string {
    return join(this.#workspace.folder, "trials", `${this.#facts.id}.md`);
  }

  get status(): BlindTrialStatus {
    const { trial } = this;
    const { versions, rounds } = trial;
    const scores = scoresOf(trial);
    const result = this.isRunning
      ? null
      : { headline: headlineOf(trial), scores, report: reportOf(trial), file: this.reportFile };
    return { versions, rounds, roundsDone: scores[0]!.trials, result };
  }

  /** `judge` may say how an episode went, where the task cannot. The next one waits for it. */
  attach(isBlind: boolean, judge?: (outcome: Outcome) => Promise<EndReason>): void {
    const station = this.#station;
    const { beforeEpisode, explore, demo, help } = station;
    const wasAsking = help.enabled;
    let [isHelped, judging] = [false, Promise.resolve()];
    const noteTick = ({ step }: { step: { driver: string } }): void => void (isHelped ||= step.driver === "human");
    const noteEnd = (outcome: Outcome): void => {
      const { id, steps, reason } = outcome;
      const entry: Entry = {
        policy: station.policies.current?.card.id ?? "",
        episode: id || undefined,
        isHelped,
        reason: steps > 0 ? reason : "reset",
      };
      isHelped = false;
      const count = (): void => {
        this.#entries.push(entry);
        this.#review();
      };
      if (!judge || resultOf(entry) === "void") return count();
      judging = judge(outcome).then((judged) => ((entry.reason = judged), count()));
      this.#saving = this.#saving.then(() => judging);
    };
    station.on("tick", noteTick).on("ended", noteEnd);
    station.explore = station.demo = help.enabled = false;
    station.beforeEpisode = async (): Promise<void> => {
      await judging;
      if (this.isRunning) await this.#loadNext(isBlind);
    };
    this.#detach = (): void => {
      station.off("tick", noteTick).off("ended", noteEnd);
      Object.assign(station, { beforeEpisode, explore, demo });
      help.enabled = wasAsking;
    };
  }

  /** The operator has overruled how an episode ended. */
  correct(episode: string, reason: EndReason): void {
    const entry = this.#entries.findLast((one) => one.episode === episode);
    if (!entry) return;
    entry.reason = reason;
    this.#review();
  }

  /** Ends it if it is running. Resolves once its files are written. */
  async end(): Promise<void> {
    if (this.isRunning) this.#station.handle({ type: "pause" });
    // That pause may have ended the last episode.
    if (this.#detach) {
      this.#detach();
      this.#detach = undefined;
      this.#save();
      this.emit("over");
    }
    await this.saved();
  }

  /** Resolves once every episode so far has been judged and written. */
  async saved(): Promise<void> {
    for (let awaited; awaited !== this.#saving;) await (awaited = this.#saving);
  }

  /** The first, in this round's order, of the versions with the fewest results. */
  get #due(): string {
    const counted = this.#entries.filter((entry) => resultOf(entry) !== "void");
    const countOf = (version: string): number => counted.filter(({ policy }) => policy === version).length;
    const round = Math.min(...this.#facts.versions.map(countOf));
    const placeOf = (version: string): number => new Random(this.#seed, round, version).uniform();
    return this.#facts.versions
      .filter((version) => countOf(version) === round)
      .sort((a, b) => placeOf(a) - placeOf(b))[0]!;
  }

  /** Also when the version stays the same, and equally slowly for all, or the wait would tell who is next. */
  async #loadNext(isBlind: boolean): Promise<void> {
    const beganMs = performance.now();
    const loaded = await this.#station.load(this.#policies.get(this.#due)!);
    if (!this.isRunning) return loaded.dispose();
    this.#station.offer(loaded);
    if (isBlind) await sleep(Math.max(0, beganMs + this.#slowestLoadMs - performance.now()));
  }

  #review(): void {
    this.#save();
    if (this.isRunning && verdictOf(this.trial).isOver) void this.end();
  }

  #save(): void {
    const { trial, reportFile } = this;
    this.#saving = this.#saving
      .then(async () => {
        await mkdir(join(reportFile, ".."), { recursive: true });
        await replaceFile(reportFile.replace(/md$/, "json"), toJson(trial));
        await replaceFile(reportFile, reportOf(trial));
      })
      .catch((error: unknown) =>
        this.#workspace.warn(`The trial cannot be kept in the workspace: ${messageOf(error)}.`),
      );
  }
}
