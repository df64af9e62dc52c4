import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../protocol/errors.ts";
import { EXPIRY_TICKS, type GuardRequest, type OnboardStep } from "../../protocol/guard.ts";
import type { GuardStatus } from "../../protocol/messages.ts";
import { type Task, taskMismatch } from "../../protocol/task.ts";
import { type GuardAddress, GuardConnection } from "./guard-connection.ts";

export const GUARD_LOST = "The link to the runner was lost.";
const RECONNECT_INTERVAL_MS = 500;
/** For what starts motion without being motion. */
const REQUEST_VALID_MS = 1000;

/** The runner that alone publishes the robot's commands. It reconnects by itself, and never resends anything. */
export class Guard extends EventEmitter<{ fault: [cause: string] }> {
  readonly address: GuardAddress;
  readonly #task: Task;
  readonly #closing = new AbortController();
  #connection: GuardConnection | undefined;

  constructor(address: GuardAddress, task: Task) {
    super();
    this.address = address;
    this.#task = task;
  }

  get status(): GuardStatus {
    return { url: this.address.url, state: this.#connection?.state ?? null };
  }

  async open(): Promise<void> {
    const connection = await GuardConnection.open(this.address);
    const difference = differenceFrom(this.#task, connection.task);
    if (difference || this.#closing.signal.aborted) {
      connection.close();
      throw new InputError(
        `The runner at ${this.address.url} has another task: ${difference}. Export a bundle from this workspace, and run that.`,
      );
    }
    this.#connection = connection;
    connection.on("held", (cause) => this.emit("fault", `The runner held the robot. ${cause}`));
    connection.on("close", () => void this.#reconnect());
  }

  /** From now on it takes our commands. If it was running alone, it stands still first. */
  async engage(afterReset: boolean): Promise<void> {
    await this.#ask({ type: "engage", afterReset }, REQUEST_VALID_MS);
  }

  command(action: readonly (number | undefined)[]): boolean {
    const request = { type: "command", action: action.map((value) => value ?? null) } as const;
    return this.#connection?.send(request, this.#expiryMs) ?? false;
  }

  /** Undefined while it holds the robot for its policy's first plan. */
  step(speed: number): Promise<OnboardStep | undefined> {
    return this.#ask({ type: "step", speed }, this.#expiryMs);
  }

  /** Even a late hold is obeyed. If this one cannot be sent, the last command expires. */
  hold(final: boolean): void {
    this.#connection?.send({ type: "hold", final }, 0);
  }

  async runAlone(): Promise<void> {
    await this.#ask({ type: "runAlone" }, REQUEST_VALID_MS);
  }

  close(): void {
    this.#closing.abort();
    this.#connection?.close();
  }

  get #expiryMs(): number {
    return (1000 * EXPIRY_TICKS) / this.#task.rate;
  }

  #ask(request: GuardRequest, validMs: number): Promise<OnboardStep | undefined> {
    return this.#connection?.ask(request, validMs) ?? Promise.reject(new Error(GUARD_LOST));
  }

  async #reconnect(): Promise<void> {
    const { signal } = this.#closing;
    this.#connection = undefined;
    this.emit("fault", GUARD_LOST);
    while (!this.#connection && !signal.aborted) {
      await sleep(RECONNECT_INTERVAL_MS, undefined, { signal })
        .then(() => this.open())
        .catch(() => undefined); // The status shows the runner as unreachable meanwhile.
    }
  }
}

/** Confirming a guess changes no limit. */
const confirmed = (task: Task): Task => ({
  ...task,
  action: task.action.map((entry) => ({ ...entry, guessed: undefined })),
});

/** With other limits, the robot would not do what the log says that it did. */
function differenceFrom(ours: Task, theirs: Task): string | undefined {
  const key = (["rate", "action", "workspace", "hold_when"] as const).find(
    (key) => !isDeepStrictEqual(confirmed(ours)[key], confirmed(theirs)[key]),
  );
  return taskMismatch(ours, theirs) ?? (key && `its "${key}" differs from task.yaml's`);
}
