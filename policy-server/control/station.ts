import { EventEmitter } from "node:events";
import { DETECTED, type EndReason, type EpisodeSummary, type Step } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { OperatorMessage, Tick } from "../../protocol/messages.ts";
import { LINK_LOST, type Robot } from "../robot/robot.ts";
import type { EpisodeStore } from "../workspace/episode-store.ts";
import { HelpRequests } from "./help-requests.ts";
import type { LoadedPolicy } from "./loaded-policy.ts";
import { Metronome } from "./metronome.ts";
import { Pilot } from "./pilot.ts";
import type { PolicySlot } from "./policy-slot.ts";
import { Recording } from "./recording.ts";
import { type Control, type ControlEvent, isRunning, nextControl, STOPPED } from "./who-drives.ts";

/** How long to wait for an observation after a reset, or for a lock-step simulator's answer. */
const OBSERVATION_TIMEOUT_MS = 5000;
/** Presses closer together than this share a tick, so that a trembling stick cannot flood the robot. */
const SHORTEST_TICK_MS = 10;

export type StationOptions = {
  /** Where episodes go; without it nothing is recorded. */
  readonly store?: EpisodeStore;
  /** Run a lock-step simulator as fast as it goes, instead of in real time. */
  readonly unpaced?: boolean;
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

type StationEvents = { control: [Control]; tick: [Tick]; ended: [Outcome]; saved: [EpisodeSummary]; warning: [string] };

/** The control loop. Each tick: observe, infer, arbitrate, limit, command, log. */
export class Station extends EventEmitter<StationEvents> {
  readonly robot: Robot;
  readonly pilot: Pilot;
  readonly policies: PolicySlot;
  readonly metronome: Metronome;
  readonly help: HelpRequests;
  control = STOPPED;
  /** From the next episode on, the operator drives throughout. */
  demo = false;
  explore = false;
  /** Who is named in the episodes. */
  operator = "person";
  readonly #options: StationOptions;
  readonly #watchdog: NodeJS.Timeout;
  #episode: Recording | undefined;
  /** Aborted by a stop or a hold, so that a loop that was waiting cannot carry on after a later start. */
  #run = new AbortController();
  #loop: Promise<unknown> = Promise.resolve();
  #saving: Promise<unknown> = Promise.resolve();
  #stopping: Promise<unknown> = Promise.resolve();
  #tickNow = false;

  constructor(robot: Robot, options: StationOptions = {}) {
    super();
    this.robot = robot;
    this.metronome = new Metronome(robot.task.rate);
    this.help = new HelpRequests(robot.task.rate);
    this.#options = options;
    this.pilot = new Pilot(robot, options.seed ?? Math.random());
    this.policies = this.pilot.policies;
    // Deferred until pending messages have been read, so that a stall of our own is not blamed on the robot.
    this.#watchdog = setInterval(() => setImmediate(() => this.#checkBetweenTicks()), 250 / robot.task.rate).unref();
    robot.on("fault", (cause) => this.hold(cause));
    robot.on("message", (raw) => {
      const pressed = this.pilot.controls.receive(raw, robot.link.now());
      if (pressed !== undefined) this.#heedInput(pressed);
    });
    robot.on("change", () => this.metronome.nudge());
    robot.link.on("lost", () => {
      this.hold(LINK_LOST);
      // A dying bridge may go silent before its socket closes. The link is then the truer cause of that hold.
      this.#dispatch({ type: "hold", cause: LINK_LOST });
    });
  }

  get running(): boolean {
    return isRunning(this.control);
  }

  handle(message: DrivingMessage): void {
    switch (message.type) {
      case "input":
        return this.#heedInput(this.pilot.controls.setWindow(message));
      case "inputLost":
        return this.hold(
          message.cause === "focus" ? "The driving window lost focus." : "The input device was disconnected.",
        );
      case "start":
        return this.#start();
      case "pause":
        return this.running ? this.#halt({ type: "stop", cause: null }, "pause") : undefined;
      case "estop":
        return this.#halt({ type: "stop", cause: "Emergency stop." }, "estop");
      case "end":
        return this.#endEpisode(message.reason);
    }
  }

  hold(cause: string): void {
    if (this.running) this.#halt({ type: "hold", cause }, "hold");
    this.pilot.controls.clear();
  }

  /** The simulator swaps at once. Hardware waits for the end of the episode. */
  offer(policy: LoadedPolicy, options?: { rollBack: boolean }): void {
    this.policies.offer(policy, options);
    if (this.robot.simulated || !this.#episode) this.policies.swap();
    // A failure is met again before the next episode, and holds the robot then.
    this.pilot.focus().catch(() => undefined);
  }

  /** Resolves once the robot has been stopped or held, and its last episode is on the disk. */
  async finished(): Promise<void> {
    await this.#loop;
    await this.#saving;
    await this.#stopping;
  }

  /** Stops, and then has the robot's runner drive by itself. A stop or a start that comes meanwhile calls that off. */
  async leaveToRunner(): Promise<void> {
    this.handle({ type: "pause" });
    const { control } = this;
    await this.finished();
    if (this.control === control) await this.robot.guard?.runAlone();
  }

  async close(): Promise<void> {
    this.handle({ type: "pause" });
    clearInterval(this.#watchdog);
    await Promise.all([this.#saving, this.#stopping]);
    await this.robot.close();
    await this.#loop;
    await this.pilot.dispose();
  }

  #dispatch(event: ControlEvent): void {
    const before = this.control;
    this.control = nextControl(before, event);
    if (this.control.mode !== before.mode || (this.control !== before && !this.running))
      this.emit("control", this.control);
  }

  #dispatchInput(): void {
    const { moving, clutch } = this.pilot.controls.input;
    this.#dispatch({ type: "input", moving, clutch, atMs: this.robot.link.now() });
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
    this.metronome.nudge();
  }

  /** A topic that goes stale just after a tick would otherwise be driven on for most of another. */
  #checkBetweenTicks(): void {
    const { robot } = this;
    if (!this.#episode || robot.simulated) return;
    const reading = this.pilot.controls.problem(robot.link.now()) ?? robot.read();
    if (typeof reading === "string") this.hold(reading);
  }

  #start(): void {
    if (this.running) return this.#dispatch({ type: "carryOn", atMs: this.robot.link.now() });
    const { signal } = (this.#run = new AbortController());
    this.#dispatch({ type: "start" });
    this.#loop = this.#loop
      .then(async () => {
        await this.#stopping;
        this.#requireGoAhead(signal);
        await this.pilot.outlet.start(signal);
        while (!signal.aborted) await this.#runEpisode(signal);
      })
      .catch((error: unknown) => signal.aborted || this.hold(messageOf(error)));
  }

  #halt(event: ControlEvent & { cause: string | null }, reason: EndReason, cause = event.cause): void {
    this.#run.abort();
    this.pilot.controls.clear();
    // Between episodes the robot has been told to hold already, and a position is latched only once.
    if (this.#episode || reason === "estop" || this.robot.guard) this.pilot.outlet.hold({ final: true });
    this.#stopping = this.#stopping.then(async () => {
      for (const fault of await this.pilot.outlet.stop()) this.emit("warning", fault);
    });
    this.#dispatch(event);
    this.#closeEpisode(reason, cause);
  }

  #endEpisode(reason: EndReason, cause?: string): void {
    if (!this.#episode) return;
    if (!this.robot.task.reset?.service)
      return this.#halt({ type: "stop", cause: "Reset the scene by hand, then start." }, reason, cause);
    this.pilot.outlet.hold();
    this.#dispatch({ type: "episodeEnded" });
    this.#closeEpisode(reason, cause ?? null);
  }

  #closeEpisode(reason: EndReason, cause: string | null): void {
    const episode = this.#episode;
    this.#episode = undefined;
    this.metronome.nudge();
    if (!episode) return;
    this.#saving = Promise.resolve(episode.finish(reason, cause)).then(
      (summary) => (episode.fault ? this.hold(episode.fault) : summary && this.emit("saved", summary)),
      (error: unknown) => this.hold(messageOf(error)),
    );
    this.policies.swap();
    this.emit("ended", { id: episode.id, reason, cause, steps: episode.steps });
  }

  #requireGoAhead(signal: AbortSignal): void {
    signal.throwIfAborted();
    const { obstacle } = this.robot;
    if (obstacle) throw new Error(obstacle);
  }

  /** Resets the robot, unless its runner was in the middle of an episode of its own: that one is joined. */
  async #prepare(signal: AbortSignal): Promise<void> {
    const { robot } = this;
    this.#requireGoAhead(signal);
    const joins = robot.guard?.status.state?.mode === "alone";
    await this.pilot.focus();
    signal.throwIfAborted();
    // A reset is motion too, and must not begin while the runner is out of reach or still driving.
    await robot.guard?.engage(false);
    this.#requireGoAhead(signal);
    const askedAtMs = robot.link.now();
    if (joins) robot.forgetSignals();
    else await robot.reset();
    const wasMoved = !joins && robot.task.reset?.service !== undefined;
    if (wasMoved) this.pilot.commander.forgetGrippers();
    await this.#awaitObservation(robot.lockstep ? askedAtMs - 1 : robot.link.now(), signal);
    await robot.guard?.engage(wasMoved);
  }

  /** Anything thrown here holds the robot, with the message as the cause. */
  async #runEpisode(signal: AbortSignal): Promise<void> {
    const { robot, metronome } = this;
    await this.#saving;
    const shortage = await this.#options.store?.lackOfRoom();
    if (shortage) throw new Error(shortage);
    await this.#prepare(signal);
    signal.throwIfAborted();

    const demo = this.demo || !this.pilot.hasPolicy;
    const episode = (this.#episode = new Recording(robot, this.#options.store, demo ? "demo" : "run", this.operator));
    const isOver = (): boolean => this.#episode !== episode;
    this.pilot.commander.hold(robot.measured()); // Limits on the rate of change count from where the robot is now.
    this.pilot.controls.restart();
    this.help.newEpisode();
    this.#dispatch({ type: "ready", demo });
    this.#dispatchInput();
    metronome.restart();
    while (!isOver()) {
      const beganMs = performance.now();
      const wasHuman = await this.#tick(episode);
      if (robot.lockstep && !(await metronome.until(() => robot.settled, performance.now() + OBSERVATION_TIMEOUT_MS))) {
        throw new Error("The simulator did not answer a command.");
      }
      if (isOver()) break;
      if (this.#options.unpaced && robot.lockstep) {
        await this.#options.afterTick?.(this);
        await this.pilot.focus();
      } else {
        if (wasHuman) await metronome.until(isOver, beganMs + Math.min(SHORTEST_TICK_MS, 500 / robot.task.rate));
        await metronome.nextBeat(() => this.#tickNow || isOver());
      }
    }
  }

  /** Waits until every part of the observation has arrived after `sinceMs`. */
  async #awaitObservation(sinceMs: number, signal: AbortSignal): Promise<void> {
    const isFresh = (): boolean => {
      const reading = this.robot.read();
      return this.robot.settled && typeof reading !== "string" && reading.sensedAtMs > sinceMs;
    };
    const arrived = await this.metronome.until(
      () => signal.aborted || isFresh(),
      performance.now() + OBSERVATION_TIMEOUT_MS,
    );
    signal.throwIfAborted();
    if (arrived) return;
    const reading = this.robot.read();
    throw new Error(typeof reading === "string" ? reading : "No new observation has arrived since the reset.");
  }

  /** Resolves to whether the operator drove. */
  async #tick(episode: Recording): Promise<boolean> {
    const { robot } = this;
    if (this.control.mode === "handback" && !robot.lockstep) await this.#awaitHandback(this.control.sinceMs);
    if (this.#episode !== episode) return false;
    const reason = robot.signal ?? (episode.steps >= robot.task.horizon ? "timeout" : undefined);
    if (reason) {
      this.#endEpisode(reason);
      return false;
    }
    const reading = episode.obstacle ?? this.pilot.controls.problem(robot.link.now()) ?? robot.read();
    if (typeof reading === "string") throw new Error(reading);
    if (robot.simulated) this.#dispatch({ type: "idle", atMs: robot.link.now() });
    this.#dispatch({ type: "observed", atMs: reading.sensedAtMs });

    const advice = await this.pilot.advise(reading);
    const isDone = this.pilot.detector && (await this.pilot.seesSuccess(reading, episode.steps));
    if (isDone && this.#episode === episode) this.#endEpisode("success", DETECTED);
    if (this.#episode !== episode) return false;

    if (this.control.mode === "policy" && this.help.isDue(advice.proposal?.doubt, advice.policy?.card.doubt?.ask)) {
      this.pilot.outlet.hold();
      this.#dispatch({ type: "doubt" });
    }
    // Waiting is no step: it is not logged, and does not count towards the horizon.
    if (this.control.mode === "asking") return (this.#tickNow = false);

    // Who drives is settled after inference, so that input that came in meanwhile wins.
    const driver = this.control.mode === "policy" ? "policy" : "human";
    const { time } = episode;
    this.#tickNow = false;
    const done =
      driver === "policy" && this.pilot.onboard
        ? await this.pilot.actOnboard(advice)
        : this.pilot.act(driver, reading, advice, this.explore);
    if (this.#episode !== episode) return false;
    const step: Step = { time, ...done };
    episode.add(step, reading.sight);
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
    this.pilot.outlet.hold();
    await this.metronome.until(isDue, performance.now() + 1000 / this.robot.task.rate);
    this.metronome.restart();
  }
}
