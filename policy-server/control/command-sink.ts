import { EventEmitter } from "node:events";
import type { Robot } from "../robot/robot.ts";
import { unlessAborted, within } from "../robot/waiting.ts";
import type { Command, CommandLimiter } from "./command-limiter.ts";
import { Stop } from "./stop.ts";

/** How long the bridge gets to take a hold before the robot is said to be possibly moving. */
const CONFIRMATION_TIMEOUT_MS = 2000;
/** How long a process that is ending waits for a position to hold at, once the bridge has taken the rest. */
const MEASUREMENT_TIMEOUT_MS = 300;
/** How long a start waits for the hold before it. */
const RELEASE_TIMEOUT_MS = 5000;
export const DROPPED = "The link to the robot is stalled, and a command was dropped.";

/** Where commands leave the station: straight onto the robot's topics, or to the runner that guards it. */
export class CommandSink extends EventEmitter<{ unconfirmed: []; confirmed: [] }> {
  /** Set while a stop is overdue or cannot be sent, so that the robot may still be moving. */
  isUnconfirmed = false;
  readonly #robot: Robot;
  readonly #limiter: CommandLimiter;
  #stop: Stop | undefined;
  /** Whether anything that moves the robot has been sent since the last whole hold that the bridge took. */
  #mayBeMoving = false;

  constructor(robot: Robot, limiter: CommandLimiter) {
    super();
    this.#robot = robot;
    this.#limiter = limiter;
  }

  /** False if it was dropped. */
  send(command: Command): boolean {
    const robot = this.#robot;
    // A guard's commands expire, so it holds the robot whether or not it hears from us.
    if (robot.guard) return robot.guard.command(command);
    this.#mayBeMoving = true;
    return robot.command(this.#limiter.outgoing(command, robot.measured()));
  }

  /** Stands still within an episode. It throws if the hold was dropped. `again` repeats a position, which would else sag. */
  hold({ again = false } = {}): void {
    const holding = this.#limiter.hold(this.#robot.measured().map((here) => (again ? undefined : here)));
    // A guard holds by its own measurements, which are fresh when ours are not.
    if (this.#robot.guard) this.#robot.guard.hold(false);
    else if (!this.#robot.command(holding, { isHold: true })) throw new Error(DROPPED);
  }

  /** A hold that is seen through. `endsEpisode` if one was running, and `final` if no other follows unasked. */
  stop({ endsEpisode, final }: { endsEpisode: boolean; final: boolean }): void {
    const robot = this.#robot;
    if (robot.guard) {
      this.#limiter.hold(robot.measured());
      return robot.guard.hold(final);
    }
    if (!robot.link.connection && !this.#mayBeMoving) return;
    this.#stop?.callOff();
    this.#stop = new Stop(robot, this.#limiter, { endsEpisode, mayBeMoving: this.#mayBeMoving });
    void this.#watch(this.#stop);
  }

  /** Resolves when the robot may be moved again: the last stop has arrived, and no late hold will cross what follows. */
  async release(signal: AbortSignal): Promise<void> {
    await unlessAborted(signal, this.confirmation(RELEASE_TIMEOUT_MS));
    if (this.#stop?.isConfirmed === false) throw new Error("The bridge has not confirmed the last hold.");
    this.#mayBeMoving = false;
    this.dispose();
  }

  /** Resolves to whether the bridge has taken the last stop, or does so within `timeoutMs`. */
  async confirmation(timeoutMs = CONFIRMATION_TIMEOUT_MS): Promise<boolean> {
    const deadlineMs = performance.now() + timeoutMs;
    // A further stop may take the place of the one that is awaited.
    for (let stop = this.#stop; stop?.isConfirmed === false; stop = this.#stop ?? stop) {
      // One that has been given up will never be confirmed.
      if (!this.#stop || performance.now() >= deadlineMs) return false;
      await within(deadlineMs - performance.now(), stop.confirmed);
    }
    return true;
  }

  /** The same, for a process that is about to end and can send nothing later. */
  async lastConfirmation(): Promise<boolean> {
    const deadlineMs = performance.now() + CONFIRMATION_TIMEOUT_MS;
    if (!(await this.confirmation())) return false;
    await within(Math.min(MEASUREMENT_TIMEOUT_MS, Math.max(0, deadlineMs - performance.now())), this.#stop?.complete);
    return true;
  }

  /** Gives up the stop that is under way. */
  dispose(): void {
    this.#stop?.callOff();
    this.#stop = undefined;
  }

  async #watch(stop: Stop): Promise<void> {
    if (this.#robot.link.connection) await within(CONFIRMATION_TIMEOUT_MS, stop.confirmed);
    if (this.#stop === stop && !stop.isConfirmed) this.#setUnconfirmed(true);
    await stop.confirmed;
    if (stop.isConfirmed) this.#setUnconfirmed(false);
    await stop.complete;
    if (this.#stop === stop) this.#mayBeMoving = false;
  }

  #setUnconfirmed(isUnconfirmed: boolean): void {
    if (isUnconfirmed === this.isUnconfirmed) return;
    this.isUnconfirmed = isUnconfirmed;
    this.emit(isUnconfirmed ? "unconfirmed" : "confirmed");
  }
}
