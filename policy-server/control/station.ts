import { EventEmitter } from "node:events";
import { DETECTED, type EndReason, type EpisodeSoFar, type EpisodeSummary, type Step } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { OperatorMessage, Tick } from "../../protocol/messages.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import { instructionOf } from "../../protocol/task.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import { LINK_LOST, type Reading, type Robot } from "../robot/robot.ts";
import type { EpisodeStore } from "../workspace/episode-store.ts";
import { OBSERVATION_TIMEOUT_MS, prepareEpisode, prepareRun, type StationParts } from "./episode-start.ts";
import { HelpRequests } from "./help-requests.ts";
import { TickClock } from "./tick-clock.ts";
import { openStations, stationEndings } from "./open-stations.ts";
import { ActionSelector } from "./action-selector.ts";
import type { PolicySlot } from "./policy-slot.ts";
import { Recording } from "./recording.ts";
import { RunServices } from "./run-services.ts";
import { type Control, type ControlEvent, isRunning, nextControl, STOPPED } from "./who-drives.ts";

/** Presses closer together than this share a tick, so that a trembling stick cannot flood the robot. */
const SHORTEST_TICK_MS = 10;
/** The stop services come after the hold, unless the bridge takes longer than this over it. */
const HOLD_LEAD_MS = 250;
/** A start that was asked for while the process was suspended arrives within this long of its waking. */
const WAKING_MS = 1000;
export const EMERGENCY_STOP = "Emergency stop.";
const SUSPENDED = "Reins was suspended.";
const UNCONFIRMED = "The bridge has not confirmed the hold, so the robot may still be moving. Use the hardware stop.";

export type StationOptions = {
  /** Where episodes go; without it nothing is recorded. */
  readonly store?: EpisodeStore;
  /** Run a lock-step simulator as fast as it goes, instead of in real time. */
  readonly unpaced?: boolean;
  /** In such a run, the ticks that each plan of a chunked policy is taken to need. None by default. */
  readonly inferenceTicks?: number;
  readonly seed?: string;
  /** Awaited after each tick of an unpaced run: robot time stands still meanwhile. */
  readonly afterTick?: (station: Station) => Promise<void>;
};

export type DrivingMessage = Extract<
  OperatorMessage,
  { type: "input" | "inputLost" | "start" | "pause" | "estop" | "end" }
>;

export type Outcome = {
  readonly id: string;
  readonly reason: EndReason;
  readonly cause: string | null;
  readonly steps: number;
};

type StationEvents = {
  /** Before a tick decides anything. */
  observed: [Reading, Pick<Tick, "kind" | "index">];
  control: [Control];
  tick: [Tick];
  ended: [Outcome];
  saved: [EpisodeSummary];
  warning: [string];
};

/** The control loop. Each tick: observe, infer, arbitrate, limit, command, log. */
export class Station extends EventEmitter<StationEvents> {
  readonly robot: Robot;
  readonly selector: ActionSelector;
  readonly policies: PolicySlot;
  readonly clock: TickClock;
  readonly help: HelpRequests;
  control = STOPPED;
  /** From the next episode on, the operator drives throughout. */
  demo = false;
  explore = false;
  /** Who is named in the episodes. */
  operator = "person";
  operatorName = "";
  /** From the next episode on; empty for the task's own. */
  instruction = "";
  /** Awaited before each episode, once the last one is on the disk. */
  beforeEpisode: (() => Promise<void>) | undefined;
  readonly #options: StationOptions;
  readonly #services: RunServices;
  readonly #watchdog: NodeJS.Timeout;
  #episode: Recording | undefined;
  /** Aborted by a stop or a hold, so that a loop that was waiting cannot carry on after a later start. */
  #run = new AbortController();
  #loop: Promise<unknown> = Promise.resolve();
  #saving: Promise<unknown> = Promise.resolve();
  #lastStop: Promise<boolean> | undefined;
  #startsFromMs = 0;
  #tickNow = false;

  constructor(robot: Robot, options: StationOptions = {}) {
    super();
    this.robot = robot;
    this.clock = new TickClock(robot.task.rate);
    this.help = new HelpRequests(robot.task.rate);
    this.#options = options;
    this.selector = new ActionSelector(robot, options.seed ?? Math.random());
    this.policies = this.selector.policies;
    const warn = (warning: string): void => void this.emit("warning", warning);
    this.#services = new RunServices(robot, this.selector.limiter, warn);
    this.selector.sink.on("unconfirmed", () => !this.#lastStop && warn(UNCONFIRMED));
    robot.on("warning", warn);
    openStations.add(this);
    // Deferred until pending messages have been read, so that a stall of our own is not blamed on the robot.
    this.#watchdog = setInterval(() => setImmediate(() => this.#checkBetweenTicks()), 250 / robot.task.rate).unref();
    robot.on("fault", (cause) => this.hold(cause));
    robot.on("message", (raw) => {
      const pressed = this.selector.controls.receive(raw, robot.link.now());
      if (pressed !== undefined) this.#heedInput(pressed);
    });
    robot.on("change", () => this.clock.nudge());
    robot.link.on("lost", () => {
      this.hold(LINK_LOST);
      // It may come back restarted, with its gripper open.
      this.selector.limiter.forgetGrippers();
      // A dying bridge may go silent before its socket closes. The link is then the truer cause of that hold.
      this.#dispatch({ type: "hold", cause: LINK_LOST });
    });
  }

  get running(): boolean {
    return isRunning(this.control);
  }

  get episodeKind(): Tick["kind"] | undefined {
    return this.#episode?.kind;
  }

  handle(message: DrivingMessage): void {
    switch (message.type) {
      case "input":
        return this.#heedInput(this.selector.controls.setWindow(message));
      case "inputLost":
        return this.hold(
          message.cause === "focus" ? "The driving window lost focus." : "The input device was disconnected.",
        );
      case "start":
        return this.#start();
      case "pause":
        return this.running ? this.#halt({ type: "stop", cause: null }, "pause") : undefined;
      case "estop":
        return this.#halt({ type: "stop", cause: EMERGENCY_STOP }, "estop");
      case "end":
        return this.#endEpisode(message.reason);
    }
  }

  hold(cause: string): void {
    if (this.running) this.#halt({ type: "hold", cause }, "hold");
    this.selector.controls.clear();
  }

  /** Loads and checks a policy to offer. A simulator that waits for each plan needs no process for them. */
  load(policy: PolicyParts): Promise<PolicyRuntime> {
    return PolicyRuntime.load(policy, this.robot.task, { inThisProcess: this.#isUnpaced });
  }

  /** The simulator swaps as soon as the policy can see. Hardware waits for the end of the episode. */
  offer(policy: PolicyRuntime, options?: { rollBack: boolean }): void {
    this.policies.offer(policy, options);
    const swapIfDue = (): void => {
      const isDue = !this.#episode || (this.robot.simulated && !this.selector.wouldBlind(policy));
      if (isDue && this.policies.pending === policy) this.policies.swap();
    };
    swapIfDue();
    // A failure is met again before the next episode, and holds the robot then.
    this.selector.loadEncoders().then(swapIfDue, () => undefined);
  }

  /** The running episode as far as the operator's last step in it, if they have taken over. */
  async corrections(): Promise<EpisodeSoFar | undefined> {
    return this.#episode?.corrections();
  }

  /** Resolves once the robot has been stopped or held, and its last episode is on the disk. */
  async finished(): Promise<void> {
    await this.#loop;
    await this.#saving;
    await this.#services.stopped;
  }

  /** Stops, and takes no further start. Resolves to whether the bridge has taken the hold. */
  stopForGood(): Promise<boolean> {
    this.handle({ type: "pause" });
    return (this.#lastStop ??= this.selector.sink.lastConfirmation().then((isConfirmed) => {
      if (!isConfirmed) stationEndings.emit("unconfirmed", this.robot.link.url);
      return isConfirmed;
    }));
  }

  /** The same, until `resume`. A lock-step simulator waits with us, and needs no hold. */
  async suspend(): Promise<boolean> {
    if (this.robot.lockstep) return true;
    this.#startsFromMs = Infinity;
    this.hold(SUSPENDED);
    const isConfirmed = await this.selector.sink.lastConfirmation();
    await this.#services.stopped;
    return isConfirmed;
  }

  /** Holds too, since not every suspension can be caught. */
  resume(): void {
    if (this.robot.lockstep) return;
    this.#startsFromMs = performance.now() + WAKING_MS;
    this.hold(SUSPENDED);
  }

  /** Stops, and then has the robot's runner drive by itself. A stop or a start that comes meanwhile calls that off. */
  async leaveToRunner(): Promise<void> {
    this.handle({ type: "pause" });
    const { control } = this;
    await this.finished();
    if (this.control === control) await this.robot.guard?.runAlone();
  }

  async close(): Promise<void> {
    const stopped = this.stopForGood();
    clearInterval(this.#watchdog);
    await Promise.all([stopped, this.#saving, this.#services.stopped]);
    openStations.delete(this);
    this.selector.sink.dispose();
    await this.robot.close();
    await this.#loop;
    await this.selector.dispose();
  }

  get #isUnpaced(): boolean {
    return this.#options.unpaced === true && this.robot.lockstep;
  }

  get #parts(): StationParts {
    return { robot: this.robot, selector: this.selector, services: this.#services, clock: this.clock };
  }

  #dispatch(event: ControlEvent): void {
    const before = this.control;
    this.control = nextControl(before, event);
    if (this.control.mode !== before.mode) {
      this.selector.dropPlan();
      this.help.restart();
    }
    if (this.control.mode !== before.mode || (this.control !== before && !this.running))
      this.emit("control", this.control);
  }

  #dispatchInput(): void {
    const { moving, clutch } = this.selector.controls.input;
    const isNudge = this.selector.takesNudges && (this.control.mode === "policy" || this.control.mode === "handback");
    this.#dispatch({ type: "input", moving: moving && !isNudge, clutch, atMs: this.robot.link.now() });
  }

  #heedInput(pressed: boolean): void {
    const wasHuman = this.control.mode === "human";
    this.#dispatchInput();
    // An early tick would speed a delta, a target or a jogged position up, so only a takeover gets one for those.
    const pressIsUrgent =
      pressed &&
      this.robot.task.action.every(
        ({ mode = "velocity", target }) => !target && (mode === "velocity" || mode === "gripper"),
      );
    if (this.control.mode === "human" && (!wasHuman || pressIsUrgent)) this.#tickNow = true;
    this.clock.nudge();
  }

  /** A topic that goes stale just after a tick would otherwise be driven on for most of another. */
  #checkBetweenTicks(): void {
    const { robot } = this;
    if (!this.#episode || robot.simulated) return;
    const reading = this.selector.controls.problem(robot.link.now()) ?? robot.read();
    if (typeof reading === "string") this.hold(reading);
  }

  #start(): void {
    if (this.running) return this.#dispatch({ type: "carryOn", atMs: this.robot.link.now() });
    if (this.#lastStop) return;
    if (performance.now() < this.#startsFromMs) return this.#halt({ type: "hold", cause: SUSPENDED }, "hold");
    const { signal } = (this.#run = new AbortController());
    this.#dispatch({ type: "start" });
    this.#loop = this.#loop
      .then(async () => {
        await prepareRun(this.#parts, signal);
        while (!signal.aborted) await this.#runEpisode(signal);
      })
      .catch((error: unknown) => signal.aborted || this.hold(messageOf(error)));
  }

  #halt(event: ControlEvent & { cause: string | null }, reason: EndReason, cause = event.cause): void {
    const { robot, selector } = this;
    const endsEpisode = this.#episode !== undefined;
    const isResetting = this.#services.isResetting && !robot.simulated;
    this.#run.abort();
    if (isResetting) robot.distrustMeasured();
    // Otherwise the robot has been told to hold already, and a position is latched only once.
    if (endsEpisode || isResetting || reason === "estop" || robot.guard)
      selector.sink.stop({ endsEpisode, final: true });
    selector.controls.clear();
    this.#services.stop(() => selector.sink.confirmation(HOLD_LEAD_MS));
    this.#dispatch(event);
    this.#closeEpisode(reason, cause);
  }

  #endEpisode(reason: EndReason, cause?: string): void {
    if (!this.#episode) return;
    if (!this.robot.task.reset?.service)
      return this.#halt({ type: "stop", cause: "Reset the scene by hand, then start." }, reason, cause);
    this.selector.sink.stop({ endsEpisode: true, final: false });
    this.#dispatch({ type: "episodeEnded" });
    this.#closeEpisode(reason, cause ?? null);
  }

  #closeEpisode(reason: EndReason, cause: string | null): void {
    const episode = this.#episode;
    this.#episode = undefined;
    this.clock.nudge();
    if (!episode) return;
    this.#saving = Promise.resolve(episode.finish(reason, cause)).then(
      (summary) => (episode.fault ? this.hold(episode.fault) : summary && this.emit("saved", summary)),
      (error: unknown) => this.hold(messageOf(error)),
    );
    this.policies.swap();
    this.emit("ended", { id: episode.id, reason, cause, steps: episode.steps });
  }

  /** Anything thrown here holds the robot, with the message as the cause. */
  async #runEpisode(signal: AbortSignal): Promise<void> {
    const { robot, clock } = this;
    await this.#saving;
    await this.beforeEpisode?.();
    const shortage = await this.#options.store?.lackOfRoom();
    if (shortage) throw new Error(shortage);
    await prepareEpisode(this.#parts, signal);
    signal.throwIfAborted();

    const demo = this.demo || !this.selector.hasPolicy;
    const { operator, operatorName } = this;
    const instruction = this.instruction || robot.task.instruction;
    const who = {
      operator,
      ...(operator === "person" && operatorName && { operatorName }),
      ...(instruction && { instruction }),
    };
    const episode = (this.#episode = new Recording(robot, this.#options.store, demo ? "demo" : "run", who));
    const isOver = (): boolean => this.#episode !== episode;
    robot.trustMeasured();
    this.selector.limiter.hold(robot.measured()); // Limits on the rate of change count from where the robot is now.
    this.selector.controls.restart();
    this.selector.newEpisode(instruction || instructionOf(robot.task));
    this.help.newEpisode();
    this.#dispatch({ type: "ready", demo });
    this.#dispatchInput();
    clock.restart();
    while (!isOver()) {
      const beganMs = performance.now();
      const wasHuman = await this.#tick(episode);
      if (robot.lockstep && !(await clock.until(() => robot.settled, performance.now() + OBSERVATION_TIMEOUT_MS))) {
        throw new Error("The simulator did not answer a command.");
      }
      if (isOver()) break;
      if (this.#isUnpaced) {
        await this.#options.afterTick?.(this);
        await this.selector.loadEncoders();
      } else {
        if (wasHuman) await clock.until(isOver, beganMs + Math.min(SHORTEST_TICK_MS, 500 / robot.task.rate));
        await clock.nextBeat(() => this.#tickNow || isOver());
      }
    }
  }

  /** Resolves to whether the operator drove. */
  async #tick(episode: Recording): Promise<boolean> {
    const { robot } = this;
    if (this.control.mode === "handback" && !robot.lockstep) await this.#awaitHandback(this.control.sinceMs);
    if (this.#episode !== episode) return false;
    // A simulator may ask for a reset at its own time limit, and that episode must count among the failures.
    const isOutOfTime = episode.steps >= robot.task.horizon && (robot.signal ?? "reset") === "reset";
    const reason = isOutOfTime ? "timeout" : robot.signal;
    if (reason) {
      this.#endEpisode(reason);
      return false;
    }
    const reading = episode.obstacle ?? this.selector.controls.problem(robot.link.now()) ?? robot.read();
    if (typeof reading === "string") throw new Error(reading);
    this.emit("observed", reading, { kind: episode.kind, index: episode.steps });
    if (this.#episode !== episode) return false;
    if (robot.simulated) this.#dispatch({ type: "idle", atMs: robot.link.now() });
    this.#dispatch({ type: "observed", atMs: reading.sensedAtMs });

    const inferenceTicks = this.#isUnpaced ? (this.#options.inferenceTicks ?? 0) : undefined;
    const advice = await this.selector.advise(reading, { isDriving: this.control.mode === "policy", inferenceTicks });
    const isDone = this.selector.detector && (await this.selector.seesSuccess(reading, episode.steps));
    if (isDone && this.#episode === episode) this.#endEpisode("success", DETECTED);
    if (this.#episode !== episode) return false;

    const isPolicy = this.control.mode === "policy";
    const help = isPolicy ? this.help.judge(reading.observation, advice.policy?.card, advice.proposal?.doubt) : null;
    if (help?.isDue) {
      this.selector.sink.hold();
      this.#dispatch({ type: "doubt" });
    }
    this.#tickNow = false;
    // Waiting is no step: it is not logged, and does not count towards the horizon.
    if (this.control.mode === "asking") return false;
    if (this.control.mode === "policy" && this.selector.holdsForPlan(reading, advice)) return false;

    // Who drives is settled after inference, so that input that came in meanwhile wins.
    const driver = this.control.mode === "policy" ? "policy" : "human";
    const { time } = episode;
    const done =
      driver === "policy" && this.selector.onboard
        ? await this.selector.actOnboard(advice)
        : this.selector.act(driver, reading, advice, this.explore);
    if (!done || this.#episode !== episode) return false;
    const step: Step = { time, ...done, ...(help?.doubt !== undefined && { doubt: help.doubt }) };
    episode.add(step, reading.snapshot);
    this.emit("tick", { episode: episode.id, kind: episode.kind, index: episode.steps - 1, step });
    return step.driver === "human";
  }

  /** Gives the observation up to one tick to catch up with the hand-back, standing still meanwhile. */
  async #awaitHandback(sinceMs: number): Promise<void> {
    const isDue = (): boolean => {
      const reading = this.robot.read();
      return this.control.mode !== "handback" || typeof reading === "string" || reading.sensedAtMs > sinceMs;
    };
    if (isDue()) return;
    this.selector.sink.hold();
    await this.clock.until(isDue, performance.now() + 1000 / this.robot.task.rate);
    this.clock.restart();
  }
}
