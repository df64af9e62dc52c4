import { setTimeout as sleep } from "node:timers/promises";
import type { Robot } from "../robot/robot.ts";
import type { CommandLimiter } from "./command-limiter.ts";

const RETRY_INTERVAL_MS = 10;
/** A robot that we did not set moving gets no hold later than this: by then someone else may be driving it. */
const LATEST_HOLD_MS = 1000;
/** By the time that a hold this late arrives, the robot has left the position in it, and would be pulled back. */
const LATE_MS = 300;

export type StopOptions = {
  /** A command has just been sent, so repeating a gripper's or a position's moves nothing further. */
  readonly endsEpisode: boolean;
  /** Whether one of our commands may still be in force. */
  readonly mayBeMoving: boolean;
};

/**
 * One stop, seen through. It sends a hold at once, and a new one from fresh measurements for as long as the bridge has
 * not taken a whole one: when a lost link is back, or when a position is known again.
 */
export class Stop {
  /** Whether the bridge has taken a hold. A robot that is sent positions comes to rest even if none could be sent. */
  isConfirmed = false;
  /** Resolves when the bridge has taken a hold, or the stop has been called off. */
  readonly confirmed: Promise<void>;
  /** Resolves when there is nothing more to send. */
  readonly complete: Promise<void>;
  readonly #robot: Robot;
  readonly #limiter: CommandLimiter;
  #isCalledOff = false;
  #settle: () => void = () => undefined;

  constructor(robot: Robot, limiter: CommandLimiter, options: StopOptions) {
    this.#robot = robot;
    this.#limiter = limiter;
    this.confirmed = new Promise((resolve) => (this.#settle = resolve));
    this.complete = this.#seeThrough(options);
  }

  /** A start, or a newer stop, takes its place. */
  callOff(): void {
    this.#isCalledOff = true;
    this.#settle();
  }

  async #seeThrough({ endsEpisode, mayBeMoving }: StopOptions): Promise<void> {
    const robot = this.#robot;
    const lastMs = mayBeMoving ? Infinity : performance.now() + LATEST_HOLD_MS;
    const isOver = (): boolean => this.#isCalledOff || (this.isConfirmed && performance.now() > lastMs);
    for (let isFirst = true; !isOver(); isFirst = false) {
      const sentMs = performance.now();
      const { isWhole, wasSent } = this.#send(isFirst && endsEpisode);
      const wasTaken = wasSent && !robot.lockstep && (await robot.link.connection?.roundTrip());
      // The simulator stops by itself when commands do.
      if (wasTaken || robot.simulated) {
        this.isConfirmed = true;
        this.#settle();
        const isOutdated = isFirst && this.#limiter.latchesPositions && performance.now() - sentMs > LATE_MS;
        if ((isWhole && !isOutdated) || robot.simulated) return;
      }
      do await sleep(RETRY_INTERVAL_MS, undefined, { ref: false });
      while (!isOver() && !this.#hasNews());
    }
  }

  #send(repeats: boolean): { isWhole: boolean; wasSent: boolean } {
    const limiter = this.#limiter;
    // By now the robot may have been moved by hand, reset or restarted.
    if (!repeats) limiter.forgetPositions();
    const holding = limiter.hold(this.#robot.measured());
    // A lock-step simulator steps only when every topic has its command.
    const isRepeated = repeats || this.#robot.lockstep;
    const wasSent = this.#robot.command(isRepeated ? holding : limiter.withoutGrippers(holding), { isHold: true });
    return { isWhole: limiter.holdsAll(holding), wasSent };
  }

  #hasNews(): boolean {
    const robot = this.#robot;
    if (!robot.link.connection?.isClear) return false;
    return !this.isConfirmed || this.#limiter.holdsAll(robot.measured());
  }
}
