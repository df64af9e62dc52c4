import { messageOf } from "../../protocol/errors.ts";
import type { Robot } from "../robot/robot.ts";
import { callService } from "../robot/services.ts";
import { unlessAborted, within } from "../robot/waiting.ts";
import type { CommandLimiter } from "./command-limiter.ts";

/** A stop service that takes longer no longer keeps the next one waiting. */
const STOP_TURN_MS = 1000;
/** How long anything but a start waits for the stop services. */
const STOP_PATIENCE_MS = 3000;

/**
 * The task's `on_start`, reset and `on_stop` services. ROS cannot take a call back, so a stop leaves the one that is
 * under way to run on, and only the next start waits for it.
 */
export class RunServices {
  /** Resolves when the stop services have answered, or have been waited for long enough. */
  stopped: Promise<unknown> = Promise.resolve();
  isResetting = false;
  readonly #robot: Robot;
  readonly #limiter: CommandLimiter;
  readonly #warn: (warning: string) => void;
  /** Everything that has been called. It never rejects. */
  #underWay: Promise<unknown> = Promise.resolve();
  #starting: Promise<unknown> | undefined;
  #isStarted = false;
  /** Set when the stop services were out of reach. */
  #owesStop = false;

  constructor(robot: Robot, limiter: CommandLimiter, warn: (warning: string) => void) {
    this.#robot = robot;
    this.#limiter = limiter;
    this.#warn = warn;
    robot.link.on("opened", () => this.#owesStop && this.#beginStop(undefined));
  }

  /** Resolves when no call of an earlier run is left. */
  idle(signal: AbortSignal): Promise<void> {
    return unlessAborted(signal, this.#underWay);
  }

  /** Calls the start services in turn, but no further one after `signal`. */
  async start(signal: AbortSignal): Promise<void> {
    this.#isStarted = true;
    const callAll = async (): Promise<void> => {
      for (const call of this.#robot.task.on_start ?? []) await callService(this.#robot.link, "start", call, signal);
    };
    const starting = callAll().finally(() => (this.#starting = undefined));
    this.#starting = this.#track(starting);
    await unlessAborted(signal, starting);
  }

  async reset(signal: AbortSignal): Promise<void> {
    if (!this.#robot.task.reset?.service) return this.#robot.forgetSignals();
    // What was sent or measured before a reset has ended would take the robot back from where it is left.
    const mark = (isResetting: boolean): void => {
      this.isResetting = isResetting;
      this.#limiter.forgetPositions();
      this.#limiter.forgetGrippers();
      this.#robot.distrustMeasured();
    };
    mark(true);
    const resetting = this.#robot.reset(signal).finally(() => mark(false));
    void this.#track(resetting);
    await unlessAborted(signal, resetting);
  }

  /** Calls the stop services after `hold`, if the start services were called. */
  stop(hold: () => Promise<unknown>): void {
    if (!this.#isStarted) return;
    this.#isStarted = false;
    if (this.#robot.task.on_stop?.length) this.#beginStop(hold());
  }

  #beginStop(hold: Promise<unknown> | undefined): void {
    const callAll = async (): Promise<void> => {
      await hold;
      const starting = this.#starting;
      await this.#callStopServices();
      // A start service that answers late may have undone them.
      if (starting) await starting.then(() => this.#callStopServices());
    };
    this.stopped = within(STOP_PATIENCE_MS, this.#track(callAll()));
  }

  /** Every one, whatever the others answer. */
  async #callStopServices(): Promise<void> {
    const { link, task } = this.#robot;
    const { connection } = link;
    this.#owesStop = false;
    const calls: Promise<void>[] = [];
    for (const call of task.on_stop ?? []) {
      const called = callService(link, "stop", call).catch((error: unknown) => {
        this.#owesStop ||= !connection?.isOpen;
        this.#warn(messageOf(error));
      });
      calls.push(called);
      await within(STOP_TURN_MS, called);
    }
    await Promise.all(calls);
  }

  #track(call: Promise<unknown>): Promise<unknown> {
    const settled = call.catch(() => undefined);
    this.#underWay = this.#underWay.then(() => settled);
    return settled;
  }
}
