import { EventEmitter } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { MethodInfo, OperatorMessage, ServerMessage, Status } from "../../protocol/messages.ts";
import { IMPORTED, modelOf } from "../../protocol/policy.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { policyMisfit } from "../../protocol/task-fit.ts";
import { NEW_ROBOT_SPEED } from "../control/action-selector.ts";
import { Station } from "../control/station.ts";
import { loadRobotModel } from "../review/robot-model.ts";
import { sharedClock } from "../rpc/shared-clock.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { onCorrection } from "./corrections.ts";
import { handleDeployment } from "./deployment.ts";
import { enableDetector } from "./detection.ts";
import { HelpCalibration } from "./help-calibration.ts";
import { LateVerdicts } from "./late-verdicts.ts";
import { LivePractice } from "./live-practice.ts";
import { LiveTrial } from "./live-trial.ts";
import { LiveTraining, type Training } from "../training/live-training.ts";
import { prioritise } from "../rpc/priority.ts";
import { RemoteTraining } from "../remote/remote-training.ts";
import { keepFetching } from "./runner-episodes.ts";
import { SceneFeed } from "./scene-feed.ts";
import type { SessionMessage, SessionParts, Welcome, WorkspaceWorker } from "./session-types.ts";
import { Versions, type VersionSources } from "./versions.ts";
import type { WorkspaceWatch } from "./workspace-watch.ts";

/** Live teaching: a station and a learner at work on one workspace. */
export class Session extends EventEmitter<{ message: [ServerMessage]; feedback: [pages: Uint8Array[]]; status: [] }> {
  readonly station: Station;
  episodes: EpisodeSummary[] = [];
  readonly workspace: Workspace;
  readonly #worker: WorkspaceWorker;
  readonly #lateVerdicts: LateVerdicts;
  readonly #help: HelpCalibration;
  readonly #versions: Versions;
  readonly #trial: LiveTrial;
  readonly #practice: LivePractice;
  readonly #scene: SceneFeed;
  readonly #speeds: Record<string, number>;
  readonly #watch: WorkspaceWatch;
  readonly #training: Training;
  #methods: readonly MethodInfo[] = [];
  /** As it was last left with a robot. */
  readonly #wasTraining: boolean;
  #wasSimulated: boolean;
  /** As a person last set it. A scripted operator sets it too. */
  #ownDemo: boolean;
  #anewAfter: string | undefined;
  #stopFetching: (() => void) | undefined;

  static async open(parts: SessionParts): Promise<Session> {
    const session = new Session(parts);
    await session.#open(parts);
    return session;
  }

  private constructor({ workspace, robot, learner, worker, training, remote, saved }: SessionParts) {
    super();
    this.workspace = workspace;
    this.#training = remote
      ? new RemoteTraining(workspace, learner, remote, training.method)
      : new LiveTraining(workspace, learner, training);
    this.#worker = worker;
    this.#watch = this.#worker.watch;
    this.station = new Station(robot, { store: workspace.episodes });
    this.#scene = new SceneFeed(workspace.task);
    this.#lateVerdicts = new LateVerdicts(this.station);
    this.#help = new HelpCalibration(this.station, worker);
    this.#practice = new LivePractice(this.station);
    const sources: VersionSources = {
      trackRecords: () => worker.trackRecords(),
      loggedSteps: () =>
        this.episodes.reduce((sum, { steps, outcome }) => sum + (outcome === "discard" ? 0 : steps), 0),
      isPractising: () => this.#practice.isRunning,
    };
    this.#versions = new Versions(this.station, workspace, sources, saved);
    this.#trial = new LiveTrial(this.station, workspace, this.#versions);
    this.#wasSimulated = robot.simulated;
    // On hardware it is opted into anew at each launch.
    this.station.explore = robot.simulated && (saved?.explore ?? true);
    this.station.help.enabled = saved?.askForHelp ?? false;
    this.station.operatorName = saved?.operatorName ?? "";
    this.station.instruction = saved?.instruction ?? "";
    this.station.demo = this.#ownDemo = saved?.demo ?? false;
    this.station.selector.nudging = saved?.nudge ?? false;
    this.#wasTraining = saved?.training ?? true;
    this.#speeds = { ...saved?.speeds };
    this.#restoreSpeed();
    // A runner that is driving is joined with its own policy, not taken over by ours.
    this.station.selector.onboard = robot.guard?.status.state?.mode === "alone";

    this.station.on("warning", workspace.warn);
    this.#versions.on("message", (message) => this.emit("message", message));
    this.#watch.on("policy", (card) => this.#versions.announce(card));
    this.#watch.on("feedback", (pages) => {
      this.#training.noteNewData();
      void this.#help.refresh();
      this.emit("feedback", pages);
    });
    this.#watch.on("message", (message) => {
      if (message.type === "thinned") this.#versions.forget(message.policies);
      this.emit("message", message);
    });
    this.#worker.on("progress", (fraction) => this.emit("message", { type: "transfer", fraction }));
    this.#worker.on("arrived", (episodes) => {
      // A merge may bring the whole of an episode that was cut short.
      const kept = this.episodes.filter(
        ({ id, outcome }) => outcome !== "crash" || !episodes.some((whole) => whole.id === id),
      );
      this.episodes = kept.concat(episodes).sort((a, b) => a.number - b.number);
      this.#training.noteNewData();
      void this.#help.refresh();
      this.emit("message", { type: "imported", episodes });
    });
    this.#worker.on(
      "base",
      (id) => void this.#teachFrom(id).catch((error: unknown) => workspace.warn(messageOf(error))),
    );
    this.station.on("control", () => this.emit("status"));
    onCorrection(this.station, (episode) => this.#training.noteNewData(episode));
    this.station.on("tick", (tick) => this.emit("message", { type: "tick", ...this.#trial.shownTick(tick) }));
    this.station.on("saved", (episode) => {
      this.episodes.push(episode);
      if (episode.outcome === "success") void this.#help.refresh();
      this.#training.noteNewData();
      this.emit("message", { type: "episode", episode: this.#trial.shownEpisode(episode) });
    });
    this.#trial.on("over", (hidden) => {
      for (const episode of this.episodes)
        if (hidden.has(episode.id)) this.emit("message", { type: "episode", episode });
      this.emit("status");
    });
    robot.on("message", (raw) => {
      const message = this.#scene.receive(raw);
      if (message) this.emit("message", message);
    });
    robot.cameraClient?.on("snapshot", (fresh) => {
      for (const camera of fresh) {
        const { frame, atMs } = robot.cameraClient!.snapshot.cameras[camera]!;
        if (frame) this.emit("message", { type: "frame", camera, frame, ageMs: sharedClock() - atMs });
      }
    });
    this.#training.on("published", (card) => this.#versions.publish(card));
  }

  /** What a window needs on joining. Later changes do not reach its lists. */
  get welcome(): [Welcome, ...ServerMessage[]] {
    const { folder, task } = this.workspace;
    return [
      {
        type: "welcome",
        workspace: folder,
        task,
        methods: this.#methods,
        episodes: this.episodes.map((episode) => this.#trial.shownEpisode(episode)),
        policies: [...this.#versions.list],
        feedback: this.#watch.feedback,
        jobs: [...this.#watch.jobs.values()],
        evaluations: this.#watch.evaluations,
        estimates: this.#watch.estimates,
      },
      ...this.#scene.all,
    ];
  }

  get status(): Omit<Status, "seat" | "scripted" | "trial" | "away"> {
    const { control, robot, demo, explore, policies, clock, selector } = this.station;
    return {
      mode: control.mode,
      cause: "cause" in control ? control.cause : null,
      holdUnconfirmed: selector.sink.isUnconfirmed,
      simulated: robot.simulated || (this.#wasSimulated && !robot.link.connection),
      operatorName: this.station.operatorName,
      instruction: this.station.instruction,
      nudge: selector.nudging,
      demo,
      episodeKind: this.station.episodeKind ?? null,
      explore,
      ...this.#versions.status,
      askForHelp: this.station.help.enabled,
      doubt: this.station.help.levelsFor(selector.onboard ? undefined : policies.current?.card) ?? null,
      detector: selector.detector?.card.id ?? null,
      speed: selector.limiter.speed,
      shadow: selector.shadow?.card.id ?? null,
      guard: robot.guard?.status ?? null,
      onboard: selector.onboard,
      practice: this.#practice.status,
      link: robot.health,
      learner: this.#training.status,
      lateness: clock.lateness,
      ...this.#trial.status,
    };
  }

  /** Driving messages take effect before this returns. It resolves to the answer, if the message has one. */
  async handle(message: SessionMessage): Promise<ServerMessage | void> {
    this.#trial.admit(message);
    switch (message.type) {
      case "beginTrial":
        return this.#trial.begin(message.plan);
      case "endTrial":
        return this.#trial.end();
      case "configure":
        return this.#configure(message);
      case "usePolicy":
        return this.#usePolicy(message.id);
      case "rollBack":
        return this.#versions.rollBack();
      case "label":
        await this.workspace.feedback.append(message.label, this.station.operator);
        return this.#watch.look();
      case "export":
        return this.#worker.exportPolicy(message.id, message.directory);
      case "end": {
        const late = this.#lateVerdicts.handle(message);
        if (!late) return;
        if (late.correction) {
          this.#trial.correct(late.correction.episode, message.reason);
          await this.workspace.feedback.append(late.correction, this.station.operator);
          await this.#watch.look();
        }
        return { type: "notice", level: "info", text: late.text };
      }
      case "shadow":
      case "deploy":
      case "rollBackRunner":
      case "useOnboard":
      case "runAlone":
        return handleDeployment(message, this.station, this.workspace);
      case "start":
        this.#noticeHardware();
        return this.station.handle(message);
      case "practise":
        return this.#practise(message);
      default:
        return this.station.handle(message);
    }
  }

  /** The robot is paused before this returns. No part waits for another, and one that fails keeps none from closing. */
  async close(): Promise<void> {
    this.#training.removeAllListeners();
    this.#stopFetching?.();
    const parts = [
      () => this.station.handle({ type: "pause" }),
      () => this.#save(),
      () => this.#help.close(),
      () => this.#trial.end(),
      () => this.#versions.close(() => this.station.close()),
      () => this.#training.close(),
      () => this.#worker.close(),
    ];
    const ends = await Promise.allSettled(parts.map((close) => new Promise((resolve) => resolve(close()))));
    for (const end of ends) if (end.status === "rejected") throw end.reason;
  }

  async #open({ workspace, robot, learner, training, remote, saved, anew, isNamed }: SessionParts): Promise<void> {
    this.#methods = await learner.call("methods");
    this.episodes = await workspace.episodes.list();
    await this.#watch.look();
    this.#scene.model = await loadRobotModel(workspace, workspace.task);
    for (const raw of robot.latest) this.#scene.receive(raw);
    const warn = (error: unknown): void => workspace.warn(messageOf(error));
    const isStillAnew = saved?.anewAfter !== undefined && saved.anewAfter === (await workspace.policies.ids()).at(-1);
    if (!remote && (anew || isStillAnew)) await this.#startOver();
    // With no robot nothing new is recorded, and training is a job on the Train screen.
    if (remote ?? (saved?.training !== false && !robot.isAbsent)) {
      // A command line is told what is wrong with its flags or its files. A changed task keeps nobody from the workspace.
      const newest = (await workspace.policies.cards()).at(-1);
      const hasTaskChanged = newest !== undefined && !isDeepStrictEqual(newest.task, workspace.task);
      await this.#training.start(training.method).catch((error: unknown) => {
        if (isNamed && !hasTaskChanged) throw error;
        warn(error);
      });
    }
    await this.#versions.open(saved).catch(warn);
    if (saved?.detect) await enableDetector(this.station, workspace, true).catch(warn);
    if (anew) this.#save();
    this.#versions.on("change", () => {
      this.#save();
      void this.#help.refresh();
      this.emit("status");
    });
    void this.#help.refresh();
    this.#stopFetching = keepFetching(robot, this.#worker, workspace.warn);
    prioritise(process.pid, "ahead");
  }

  async #startOver(): Promise<void> {
    if (!this.#training.startOver) throw new InputError("The learner is on another computer. Restart it with --fresh.");
    const cards = await this.workspace.policies.cards();
    const base = cards.findLast(({ method }) => method === IMPORTED);
    this.#anewAfter = cards.at(-1)?.id;
    this.#training.startOver(base !== undefined && !policyMisfit(this.workspace.task, base));
  }

  /** Corrections to a job's version should improve that version, so the learner goes on from it if it can. */
  async #usePolicy(name: string): Promise<void> {
    const card = await this.#versions.use(name);
    const { state, method, model, remote } = this.#training.status;
    if (card?.method === method && modelOf(card) === model && state !== "off" && !remote)
      await this.#training.start(method, undefined, card.id);
  }

  /** A policy that has just been imported. It drives as any new version does, and the learner begins an editor on it. */
  async #teachFrom(id: string): Promise<void> {
    const card = await this.workspace.policies.card(id);
    const { state, method, remote } = this.#training.status;
    this.#versions.announce(card);
    try {
      if (!remote)
        await (state === "off" ? this.#training.stop(method, "mlp") : this.#training.start(method, "mlp", id));
    } finally {
      this.#versions.publish(card);
      this.#save();
    }
  }

  async #configure({
    demo,
    explore,
    autoSwap,
    askForHelp,
    detect,
    speed,
    operatorName,
    instruction,
    nudge,
    training,
    anew,
    method,
    model,
  }: Extract<OperatorMessage, { type: "configure" }>): Promise<void> {
    const names = this.#methods.map(({ name }) => name);
    if (method !== undefined && !names.includes(method))
      throw new InputError(`There is no method "${method}".${didYouMean(method, names)}`);
    const [named, kind] = [method ?? this.#training.status.method, model ?? this.#training.chosenModel];
    if ((method ?? model) && kind && this.#methods.some(({ name, models }) => name === named && !models.includes(kind)))
      throw new InputError(`${named} cannot train a ${kind} policy. Choose another method, or another kind of policy.`);
    this.station.operatorName = operatorName ?? this.station.operatorName;
    this.station.instruction = instruction ?? this.station.instruction;
    this.station.selector.nudging = nudge ?? this.station.selector.nudging;
    this.station.demo = demo ?? this.station.demo;
    if (this.station.operator === "person") this.#ownDemo = demo ?? this.#ownDemo;
    this.station.explore = explore ?? this.station.explore;
    if (speed !== undefined) this.station.selector.limiter.speed = speed;
    if (speed !== undefined && !this.#wasSimulated) this.#speeds[this.station.robot.link.url] = speed;
    this.station.help.enabled = askForHelp ?? this.station.help.enabled;
    const { state, method: current } = this.#training.status;
    const changes: Promise<void>[] = [];
    if (anew) changes.push(this.#startOver().then(() => this.#training.start(method ?? current, model)));
    else if (training !== undefined || method !== undefined || model !== undefined) {
      changes.push(
        (training ?? state !== "off")
          ? this.#training.start(method ?? current, model)
          : this.#training.stop(method, model),
      );
    }
    if (askForHelp) changes.push(this.#help.refresh());
    if (detect !== undefined) changes.push(enableDetector(this.station, this.workspace, detect));
    if (autoSwap !== undefined) changes.push(this.#versions.setAutomatic(autoSwap));
    this.#save();
    this.emit("status");
    await Promise.all(changes);
    if (anew ?? detect !== undefined) this.#save();
  }

  /** Hardware may have come up at the address where the simulator was. */
  #noticeHardware(): void {
    if (!this.#wasSimulated || !this.station.robot.link.connection || this.station.robot.simulated) return;
    this.#wasSimulated = this.station.explore = false;
    void this.#versions.setAutomatic(false);
    this.#restoreSpeed();
  }

  async #practise({ plan, confirmed = false }: Extract<OperatorMessage, { type: "practise" }>): Promise<void> {
    this.#noticeHardware();
    this.#practice.check(plan, confirmed);
    const restore = this.#versions.swapForNow();
    this.#practice.begin(plan, restore);
    if (this.#training.status.state === "off") await this.#training.start(this.#training.status.method);
  }

  #restoreSpeed(): void {
    const { robot, selector } = this.station;
    selector.limiter.speed = robot.simulated ? 1 : (this.#speeds[robot.link.url] ?? NEW_ROBOT_SPEED);
  }

  #save(): void {
    const { explore } = this.station;
    const { method, state } = this.#training.status;
    this.workspace.saveStationState({
      method,
      model: this.#training.chosenModel,
      ...this.#versions.state,
      explore,
      training: this.station.robot.isAbsent ? this.#wasTraining : state !== "off",
      askForHelp: this.station.help.enabled,
      operatorName: this.station.operatorName || undefined,
      instruction: this.station.instruction || undefined,
      demo: this.#ownDemo,
      nudge: this.station.selector.nudging,
      detect: this.station.selector.detector !== undefined,
      anewAfter: this.#anewAfter,
      speeds: this.#speeds,
    });
  }
}
