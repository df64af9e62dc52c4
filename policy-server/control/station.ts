import { EventEmitter } from "node:events";
import type { EndReason, EpisodeSummary, Step } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import type { OperatorMessage, Tick } from "../../protocol/messages.ts";
import { Random } from "../../protocol/random.ts";
import { LINK_LOST, type Robot } from "../robot/robot.ts";
import type { EpisodeStore } from "../workspace/episode-store.ts";
import { Commander } from "./commander.ts";
import { HelpRequests } from "./help-requests.ts";
import type { LoadedPolicy } from "./loaded-policy.ts";
import { Metronome } from "./metronome.ts";
import { OperatorInput } from "./operator-input.ts";
import { PolicySlot } from "./policy-slot.ts";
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

export type Outcome = { readonly reason: EndReason; readonly steps: number };

type StationEvents = { control: [Control]; tick: [Tick]; ended: [Outcome]; saved: [EpisodeSummary] };

/** The control loop. Each tick: observe, infer, arbitrate, limit, command, log. */
export class Station extends EventEmitter<StationEvents> {
  readonly robot: Robot;
  readonly policies = new PolicySlot();
  readonly metronome: Metronome;
  readonly help: HelpRequests;
  control = STOPPED;
  /** From the next episode on, the operator drives throughout. */
  demo = false;
  explore = false;
  /** Who is named in the episodes. */
  operator = "person";
  readonly #options: StationOptions;
  readonly #commander: Commander;
  readonly #input = new OperatorInput();
  readonly #random: Random;
  #episode: Recording | undefined;
  /** Aborted by a stop or a hold, so that a loop that was waiting cannot carry on after a later start. */
  #run = new AbortController();
  #loop: Promise<unknown> = Promise.resolve();
  #saving: Promise<unknown> = Promise.resolve();
  #tickNow = false;

  constructor(robot: Robot, options: StationOptions = {}) {
    super();
    this.robot = robot;
    this.metronome = new Metronome(robot.task.rate);
    this.help = new HelpRequests(robot.task.rate);
    this.#options = options;
    this.#commander = new Commander(robot.task);
    this.#random = new Random(options.seed ?? Math.random(), "exploration");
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
      case "input": {
        const wasHuman = this.control.mode === "human";
        const pressed = this.#input.set(message);
        this.#dispatchInput();
        // An early tick would speed a delta or a jogged position up, so only a takeover gets one for those.
        const pressIsUrgent =
          pressed && this.#commander.components.every(({ mode }) => mode === "velocity" || mode === "gripper");
        if (this.control.mode === "human" && (!wasHuman || pressIsUrgent)) this.#tickNow = true;
        return this.metronome.nudge();
      }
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
    this.#input.clear();
  }

  /** The simulator swaps at once. Hardware waits for the end of the episode. */
  offer(policy: LoadedPolicy, options?: { rollBack: boolean }): void {
    this.policies.offer(policy, options);
    if (this.robot.simulated || !this.#episode) this.policies.swap();
  }

  /** Resolves once the robot has been stopped or held, and its last episode is on the disk. */
  async finished(): Promise<void> {
    await this.#loop;
    await this.#saving;
  }

  async close(): Promise<void> {
    this.handle({ type: "pause" });
    await this.#saving;
    await this.robot.close();
    await this.#loop;
    await this.policies.dispose();
  }

  #dispatch(event: ControlEvent): void {
    const before = this.control;
    this.control = nextControl(before, event);
    if (this.control.mode !== before.mode || (this.control !== before && !this.running))
      this.emit("control", this.control);
  }

  #dispatchInput(): void {
    this.#dispatch({
      type: "input",
      moving: this.#input.moving,
      clutch: this.#input.clutch,
      atMs: this.robot.link.now(),
    });
  }

  #start(): void {
    if (this.running) return this.#dispatch({ type: "carryOn", atMs: this.robot.link.now() });
    const { signal } = (this.#run = new AbortController());
    this.#dispatch({ type: "start" });
    this.#loop = this.#loop
      .then(async () => {
        while (!signal.aborted) await this.#runEpisode(signal);
      })
      .catch((error: unknown) => signal.aborted || this.hold(messageOf(error)));
  }

  #halt(event: ControlEvent & { cause: string | null }, reason: EndReason): void {
    this.#run.abort();
    this.#input.clear();
    // Between episodes the robot has been told to hold already, and a position is latched only once.
    if (this.#episode || reason === "estop") this.#sendHold();
    this.#dispatch(event);
    this.#closeEpisode(reason, event.cause);
  }

  #endEpisode(reason: EndReason): void {
    if (!this.#episode) return;
    if (!this.robot.task.reset?.service)
      return this.#halt({ type: "stop", cause: "Reset the scene by hand, then start." }, reason);
    this.#sendHold();
    this.#dispatch({ type: "episodeEnded" });
    this.#closeEpisode(reason, null);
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
    this.emit("ended", { reason, steps: episode.steps });
  }

  #sendHold(): void {
    this.robot.command(this.#commander.hold(this.robot.measured()));
  }

  /** Anything thrown here holds the robot, with the message as the cause. */
  async #runEpisode(signal: AbortSignal): Promise<void> {
    const { robot, metronome } = this;
    await this.#saving;
    signal.throwIfAborted();
    if (!robot.link.connection) throw new Error(LINK_LOST);
    const askedAtMs = robot.link.now();
    await robot.reset();
    if (robot.task.reset?.service) this.#commander.forgetGrippers();
    await this.#awaitObservation(robot.lockstep ? askedAtMs - 1 : robot.link.now(), signal);

    const demo = this.demo || !this.policies.current;
    const episode = (this.#episode = new Recording(robot, this.#options.store, demo ? "demo" : "run", this.operator));
    const isOver = (): boolean => this.#episode !== episode;
    this.#commander.hold(robot.measured()); // Limits on the rate of change count from where the robot is now.
    this.#input.forgetTaps();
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
    const reading = episode.fault ?? robot.read();
    if (typeof reading === "string") throw new Error(reading);
    if (robot.simulated) this.#dispatch({ type: "idle", atMs: robot.link.now() });
    this.#dispatch({ type: "observed", atMs: reading.sensedAtMs });

    const policy = this.policies.current;
    const proposal = await policy?.propose(reading.observation);
    if (this.#episode !== episode) return false;

    if (this.control.mode === "policy" && this.help.isDue(proposal?.doubt, policy?.card.doubt?.ask)) {
      this.#sendHold();
      this.#dispatch({ type: "doubt" });
    }
    // Waiting is no step: it is not logged, and does not count towards the horizon.
    if (this.control.mode === "asking") return (this.#tickNow = false);

    // Who drives is settled after inference, so that input that came in meanwhile wins.
    const byPolicy = this.control.mode === "policy" && policy && proposal;
    const input = byPolicy ? null : this.#input.take(this.#commander.components.length);
    this.#tickNow = false;
    const wish = byPolicy
      ? this.explore
        ? policy.explore(proposal, this.#random)
        : proposal.action
      : this.#commander.fromAxes(input ?? []);
    if (wish.some((value) => value !== undefined && !Number.isFinite(value)))
      throw new Error("The policy gave an action that is not a finite number.");
    const command = this.#commander.limit(wish, reading.position);
    const time = episode.time;
    if (!robot.command(command)) throw new Error("The link to the robot is stalled, and a command was dropped.");

    const step: Step = {
      time,
      observation: reading.observation,
      proposal: proposal?.action.every(Number.isFinite) ? proposal.action : null,
      input,
      action: this.#commander.asAction(command, robot.measured()),
      driver: byPolicy ? "policy" : "human",
      policy: policy?.card.id ?? null,
      reward: robot.reward,
      ...(proposal?.doubt !== undefined && { doubt: proposal.doubt }),
    };
    episode.add(step);
    this.emit("tick", { episode: episode.id, kind: episode.kind, index: episode.steps - 1, step });
    return !byPolicy;
  }

  /** Gives the observation up to one tick to catch up with the hand-back, standing still meanwhile. */
  async #awaitHandback(sinceMs: number): Promise<void> {
    const isDue = (): boolean => {
      const reading = this.robot.read();
      return this.control.mode !== "handback" || typeof reading === "string" || reading.sensedAtMs > sinceMs;
    };
    if (isDue()) return;
    this.#sendHold();
    await this.metronome.until(isDue, performance.now() + 1000 / this.robot.task.rate);
    this.metronome.restart();
  }
}
