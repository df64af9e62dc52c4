import { EventEmitter } from "node:events";
import pLimit from "p-limit";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { MethodInfo, OperatorMessage, PolicyInfo, ServerMessage, Status } from "../../protocol/messages.ts";
import { modelOf, type PolicyCard } from "../../protocol/policy.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import { NEW_ROBOT_SPEED } from "../control/action-selector.ts";
import { Station } from "../control/station.ts";
import { loadRobotModel } from "../review/robot-model.ts";
import { sharedClock } from "../rpc/shared-clock.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { handleDeployment } from "./deployment.ts";
import { Detection } from "./detection.ts";
import { LivePractice } from "./live-practice.ts";
import { LiveTraining, type Training } from "../training/live-training.ts";
import { prioritise } from "../rpc/priority.ts";
import { RemoteTraining } from "../remote/remote-training.ts";
import { SceneFeed } from "./scene-feed.ts";
import type { SessionMessage, SessionParts, Welcome, WorkspaceWorker } from "./session-types.ts";
import type { WorkspaceWatch } from "./workspace-watch.ts";

const infoOf = ({ id, createdAt, method, updates, trainedOn, version }: PolicyCard): PolicyInfo => ({
  id,
  createdAt,
  method,
  updates,
  trainedOn,
  model: modelOf({ version }),
});

/** Live teaching: a station and a learner at work on one workspace. */
export class Session extends EventEmitter<{ message: [ServerMessage]; feedback: [pages: Uint8Array[]]; status: [] }> {
  readonly station: Station;
  episodes: EpisodeSummary[] = [];
  readonly workspace: Workspace;
  readonly #worker: WorkspaceWorker;
  readonly #detection: Detection;
  readonly #practice: LivePractice;
  readonly #scene: SceneFeed;
  readonly #speeds: Record<string, number>;
  readonly #watch: WorkspaceWatch;
  readonly #training: Training;
  #policies: PolicyInfo[] = [];
  #methods: readonly MethodInfo[] = [];
  /** As it was last left with a robot. */
  readonly #wasTraining: boolean;
  #autoSwap: boolean;
  #wasSimulated: boolean;
  readonly #loading = pLimit(1);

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
    this.#detection = new Detection(this.station, workspace);
    this.#practice = new LivePractice(this.station);
    // On hardware both are opted into anew at each launch.
    this.#wasSimulated = robot.simulated;
    this.#autoSwap = robot.simulated && (saved?.autoSwap ?? true);
    this.station.explore = robot.simulated && (saved?.explore ?? true);
    this.station.help.enabled = saved?.askForHelp ?? false;
    this.#wasTraining = saved?.training ?? true;
    this.#speeds = { ...saved?.speeds };
    this.#restoreSpeed();
    // A runner that is driving is joined with its own policy, not taken over by ours.
    this.station.selector.onboard = robot.guard?.status.state?.mode === "alone";

    this.station.on("warning", workspace.warn);
    this.#watch.on("policy", (card) => this.#announce(card));
    this.#watch.on("feedback", (pages) => {
      this.#training.noteNewData();
      this.emit("feedback", pages);
    });
    this.#watch.on("message", (message) => {
      if (message.type === "thinned") this.#forget(message.policies);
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
      this.emit("message", { type: "imported", episodes });
    });
    this.station.on("control", () => this.emit("status"));
    this.station.on("tick", (tick) => this.emit("message", { type: "tick", ...tick }));
    this.station.on("saved", (episode) => {
      this.episodes.push(episode);
      this.#training.noteNewData();
      this.emit("message", { type: "episode", episode });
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
    this.#training.on("published", (card) => {
      this.#announce(card);
      this.#load(() => (this.#autoSwap ? card.id : undefined)).catch((error: unknown) =>
        workspace.warn(messageOf(error)),
      );
    });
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
        episodes: [...this.episodes],
        policies: [...this.#policies],
        feedback: this.#watch.feedback,
        jobs: [...this.#watch.jobs.values()],
        evaluations: this.#watch.evaluations,
        estimates: this.#watch.estimates,
      },
      ...this.#scene.all,
    ];
  }

  get status(): Omit<Status, "seat" | "scripted" | "trial"> {
    const { control, robot, demo, explore, policies, clock, selector } = this.station;
    return {
      mode: control.mode,
      cause: "cause" in control ? control.cause : null,
      holdUnconfirmed: selector.sink.isUnconfirmed,
      simulated: robot.simulated || (this.#wasSimulated && !robot.link.connection),
      demo,
      explore,
      autoSwap: this.#autoSwap,
      askForHelp: this.station.help.enabled,
      policy: policies.current?.card.id ?? null,
      doubt: policies.current?.card.doubt ?? null,
      pendingPolicy: policies.pending?.card.id ?? null,
      previousPolicy: policies.history.at(-1) ?? null,
      detector: selector.detector?.card.id ?? null,
      speed: selector.limiter.speed,
      shadow: selector.shadow?.card.id ?? null,
      guard: robot.guard?.status ?? null,
      onboard: selector.onboard,
      practice: this.#practice.status,
      link: robot.health,
      learner: this.#training.status,
      lateness: clock.lateness,
    };
  }

  /** Driving messages take effect before this returns. It resolves to the answer, if the message has one. */
  async handle(message: SessionMessage): Promise<ServerMessage | void> {
    switch (message.type) {
      case "configure":
        return this.#configure(message);
      case "usePolicy":
        this.#autoSwap = false;
        return this.#load(() => message.id);
      case "rollBack":
        return this.#rollBack();
      case "label":
        await this.workspace.feedback.append(message.label, this.station.operator);
        return this.#watch.look();
      case "export":
        return this.#worker.exportPolicy(message.id, message.directory);
      case "end": {
        const correction = this.#detection.overrule(message);
        if (!correction) return this.station.handle(message);
        await this.workspace.feedback.append(correction, this.station.operator);
        await this.#watch.look();
        return {
          type: "notice",
          level: "info",
          text: `The episode that the detector ended counts as: ${message.reason}.`,
        };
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
    const parts = [
      () => this.station.handle({ type: "pause" }),
      () => this.#save(),
      () => this.#loading(() => this.station.close()),
      () => this.#training.close(),
      () => this.#worker.close(),
    ];
    const ends = await Promise.allSettled(parts.map((close) => new Promise((resolve) => resolve(close()))));
    for (const end of ends) if (end.status === "rejected") throw end.reason;
  }

  async #open({ workspace, robot, learner, training, remote, saved }: SessionParts): Promise<void> {
    this.#methods = await learner.call("methods");
    this.episodes = await workspace.episodes.list();
    await this.#watch.look();
    this.#scene.model = await loadRobotModel(workspace, workspace.task);
    for (const raw of robot.latest) this.#scene.receive(raw);
    const newest = this.#policies.at(-1)?.id;
    const first = this.#autoSwap ? newest : (saved?.policy ?? newest);
    const previous = first === saved?.policy ? saved?.previousPolicy : (saved?.policy ?? this.#policies.at(-2)?.id);
    if (previous) this.station.policies.history.push(previous);
    // With no robot nothing new is recorded, and training is a job on the Train screen.
    if (remote ?? (saved?.training !== false && !robot.isAbsent)) await this.#training.start(training.method);
    if (first) await this.#load(() => first).catch((error: unknown) => workspace.warn(messageOf(error)));
    prioritise(process.pid, "ahead");
  }

  /** A job's policy is only listed: it drives when the operator chooses it. */
  #announce(card: PolicyCard): void {
    if (this.#policies.some(({ id }) => id === card.id)) return;
    this.#policies.push(infoOf(card));
    this.emit("message", { type: "policy", policy: infoOf(card) });
  }

  #forget(versions: readonly string[]): void {
    const { policies } = this.station;
    this.#policies = this.#policies.filter(({ id }) => !versions.includes(id));
    policies.history = policies.history.filter((id) => !versions.includes(id));
  }

  async #configure({
    demo,
    explore,
    autoSwap,
    askForHelp,
    detect,
    speed,
    training,
    method,
    model,
  }: Extract<OperatorMessage, { type: "configure" }>): Promise<void> {
    const names = this.#methods.map(({ name }) => name);
    if (method !== undefined && !names.includes(method))
      throw new InputError(`There is no method "${method}".${didYouMean(method, names)}`);
    const [named, kind] = [method ?? this.#training.status.method, model ?? this.#training.chosenModel];
    if ((method ?? model) && kind && this.#methods.some(({ name, models }) => name === named && !models.includes(kind)))
      throw new InputError(`${named} cannot train a ${kind} policy. Choose another method, or another kind of policy.`);
    this.station.demo = demo ?? this.station.demo;
    this.station.explore = explore ?? this.station.explore;
    if (speed !== undefined) this.station.selector.limiter.speed = speed;
    if (speed !== undefined && !this.#wasSimulated) this.#speeds[this.station.robot.link.url] = speed;
    this.station.help.enabled = askForHelp ?? this.station.help.enabled;
    this.#autoSwap = autoSwap ?? this.#autoSwap;
    const { state, method: current } = this.#training.status;
    const changes: Promise<void>[] = [];
    if (training !== undefined || method !== undefined || model !== undefined) {
      changes.push(
        (training ?? state !== "off")
          ? this.#training.start(method ?? current, model)
          : this.#training.stop(method, model),
      );
    }
    if (detect !== undefined) changes.push(this.#detection.enable(detect));
    if (autoSwap) changes.push(this.#load(() => this.#policies.at(-1)?.id));
    if (autoSwap === false) this.station.policies.withdraw();
    this.#save();
    this.emit("status");
    await Promise.all(changes);
  }

  /** Hardware may have come up at the address where the simulator was. */
  #noticeHardware(): void {
    if (!this.#wasSimulated || !this.station.robot.link.connection || this.station.robot.simulated) return;
    this.#wasSimulated = this.#autoSwap = this.station.explore = false;
    this.#restoreSpeed();
  }

  async #practise({ plan, confirmed = false }: Extract<OperatorMessage, { type: "practise" }>): Promise<void> {
    this.#noticeHardware();
    this.#practice.check(plan, confirmed);
    const wasSwapping = this.#autoSwap;
    this.#autoSwap = true;
    this.#practice.begin(plan, () => {
      this.#autoSwap &&= wasSwapping;
      if (!this.#autoSwap) this.station.policies.withdraw();
    });
    if (this.#training.status.state === "off") await this.#training.start(this.#training.status.method);
  }

  #restoreSpeed(): void {
    const { robot, selector } = this.station;
    selector.limiter.speed = robot.simulated ? 1 : (this.#speeds[robot.link.url] ?? NEW_ROBOT_SPEED);
  }

  #rollBack(): Promise<void> {
    const { policies } = this.station;
    if (policies.history.length === 0) throw new InputError("There is no earlier policy to go back to.");
    this.#autoSwap = false;
    return this.#load(() => policies.history.at(-1), { rollBack: true });
  }

  /** Loads, checks and offers a policy. Requests run in turn, and each picks its version when its turn comes. */
  #load(pick: () => string | undefined, options?: { rollBack: boolean }): Promise<void> {
    return this.#loading(async () => {
      const id = pick();
      if (!id) return;
      this.station.offer(
        await PolicyRuntime.load(await this.workspace.policies.read(id), this.workspace.task),
        options,
      );
      if (!this.#autoSwap) this.#save();
      this.emit("status");
    });
  }

  #save(): void {
    const { policies, explore } = this.station;
    const { method, state } = this.#training.status;
    this.workspace.saveStationState({
      method,
      model: this.#training.chosenModel,
      policy: (policies.pending ?? policies.current)?.card.id ?? null,
      previousPolicy: policies.history.at(-1) ?? null,
      autoSwap: this.#autoSwap,
      explore,
      training: this.station.robot.isAbsent ? this.#wasTraining : state !== "off",
      askForHelp: this.station.help.enabled,
      speeds: this.#speeds,
    });
  }
}
