import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { type BlindTrialStatus, HIDDEN_POLICY, type TrialPlan } from "../../protocol/blind-trials.ts";
import type { EndReason, EpisodeSummary } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Status, Tick } from "../../protocol/messages.ts";
import type { Station } from "../control/station.ts";
import { BlindTrial } from "../trials/blind-trial.ts";
import { IN_SIMULATOR } from "../workspace/evaluation-log.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { SessionMessage } from "./session-types.ts";
import type { Versions } from "./versions.ts";

const CHANGES_THE_POLICY = ["usePolicy", "rollBack", "practise", "beginTrial", "useOnboard", "runAlone", "shadow"];

/** A blind trial in the app, and what is kept from the windows while it lasts. */
export class LiveTrial extends EventEmitter<{ over: [episodes: ReadonlySet<string>] }> {
  readonly #station: Station;
  readonly #workspace: Workspace;
  readonly #versions: Versions;
  #trial: BlindTrial | undefined;
  #isPreparing = false;
  #hidden = new Set<string>();
  /** It changes only at an episode's end, and is asked for far more often. */
  #status: BlindTrialStatus | null = null;

  constructor(station: Station, workspace: Workspace, versions: Versions) {
    super();
    this.#station = station;
    this.#workspace = workspace;
    this.#versions = versions;
    station.on("ended", ({ id }) => this.isRunning && this.#hidden.add(id));
    station.on("saved", () => this.#refresh());
  }

  get isRunning(): boolean {
    return this.#trial?.isRunning ?? false;
  }

  /** Laid over the session's own. */
  get status(): Partial<Status> {
    const blindTrial = this.#status;
    if (!this.isRunning) return { blindTrial };
    return { blindTrial, policy: HIDDEN_POLICY, pendingPolicy: null, previousPolicy: null, doubt: null };
  }

  /** Throws if the message would spoil the trial. */
  admit(message: SessionMessage): void {
    if (this.#isPreparing && message.type === "start")
      throw new InputError("The trial is still being prepared. Start in a moment.");
    const changes =
      message.type === "configure" && (message.demo || message.explore || message.autoSwap || message.askForHelp);
    if ((this.isRunning || this.#isPreparing) && (changes || CHANGES_THE_POLICY.includes(message.type)))
      throw new InputError("A trial is running. End it first.");
  }

  /** Nothing moves until the operator starts. */
  async begin(plan: TrialPlan): Promise<void> {
    const station = this.#station;
    const { robot, selector } = station;
    if (robot.isAbsent) throw new InputError("A trial needs a robot. Connect one on the Connect screen.");
    if (station.running) throw new InputError("Pause the robot before a trial begins.");
    if (selector.onboard || selector.shadow)
      throw new InputError("Turn off the robot's own policy and any shadow before a trial.");
    this.#isPreparing = true;
    try {
      const where = robot.simulated ? IN_SIMULATOR : robot.link.url;
      const trial = await BlindTrial.prepare(station, this.#workspace, plan, {
        where,
        operator: station.operatorName || null,
        seed: randomUUID(),
      });
      const restore = await this.#versions.lend();
      trial.once("over", () => {
        restore();
        this.#refresh();
        const hidden = this.#hidden;
        this.#hidden = new Set();
        this.emit("over", hidden);
      });
      (this.#trial = trial).attach(true);
      this.#refresh();
    } finally {
      this.#isPreparing = false;
    }
  }

  async end(): Promise<void> {
    await this.#trial?.end();
  }

  correct(episode: string, reason: EndReason): void {
    this.#trial?.correct(episode, reason);
    this.#refresh();
  }

  /** Only some versions have a plan, a doubt or a base. */
  shownTick(tick: Tick): Tick {
    return this.isRunning
      ? { ...tick, step: { ...tick.step, policy: HIDDEN_POLICY, plan: undefined, doubt: undefined, base: undefined } }
      : tick;
  }

  shownEpisode(episode: EpisodeSummary): EpisodeSummary {
    return this.#hidden.has(episode.id) ? { ...episode, policy: HIDDEN_POLICY, tried: null } : episode;
  }

  #refresh(): void {
    this.#status = this.#trial?.status ?? null;
  }
}
