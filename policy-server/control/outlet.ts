import { messageOf } from "../../protocol/errors.ts";
import type { ServiceCall } from "../../protocol/task.ts";
import type { Robot } from "../robot/robot.ts";
import { callService } from "../robot/services.ts";
import type { Command, Commander } from "./commander.ts";

/** Where commands leave the station: straight onto the robot's topics, or to the runner that guards it. */
export class Outlet {
  readonly #robot: Robot;
  readonly #commander: Commander;
  #started = false;

  constructor(robot: Robot, commander: Commander) {
    this.#robot = robot;
    this.#commander = commander;
  }

  /** False if it was dropped. */
  send(command: Command): boolean {
    const robot = this.#robot;
    return robot.guard?.command(command) ?? robot.command(this.#commander.outgoing(command, robot.measured()));
  }

  /** `final` if nothing follows until the operator starts again. */
  hold({ final = false } = {}): void {
    const holding = this.#commander.hold(this.#robot.measured());
    // A guard holds by its own measurements, which are fresh when ours are not.
    if (this.#robot.guard) this.#robot.guard.hold(final);
    else this.#robot.command(holding);
  }

  /** Calls the task's start services in turn, but no further one after `signal`. */
  async start(signal: AbortSignal): Promise<void> {
    this.#started = true;
    for (const call of this.#robot.task.on_start ?? []) {
      signal.throwIfAborted();
      await this.#call("start", call);
    }
  }

  /** Calls every stop service, whatever the others answer. Resolves to what went wrong. */
  async stop(): Promise<string[]> {
    if (!this.#started) return [];
    this.#started = false;
    const faults: string[] = [];
    for (const call of this.#robot.task.on_stop ?? [])
      await this.#call("stop", call).catch((error: unknown) => faults.push(messageOf(error)));
    return faults;
  }

  #call(role: string, call: ServiceCall): Promise<void> {
    return callService(this.#robot.link, role, call);
  }
}
