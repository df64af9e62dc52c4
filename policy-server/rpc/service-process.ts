import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import pLimit from "p-limit";
import { InputError } from "../../protocol/errors.ts";
import type { Reply } from "./serve-parent.ts";

type Methods<Service> = Record<keyof Service, (...args: never[]) => unknown>;

/** An object in a process of its own, so that its work never delays a tick. Calls run one after another. */
export class ServiceProcess<Service extends Methods<Service>> {
  readonly exited: Promise<void>;
  readonly #child: ChildProcess;
  readonly #inTurn = pLimit(1);
  #waiting: { resolve(value: unknown): void; reject(error: Error): void } | undefined;
  #death: Error | undefined;
  #isUnrefWhenIdle = false;

  /** `entry` is one of package.json's `imports`, and calls `serveParent`. `hear` gets what the service tells unasked. */
  constructor(entry: `#${string}`, warn: (message: string) => void, hear?: (news: unknown) => void) {
    this.#child = fork(createRequire(import.meta.url).resolve(entry), {
      execArgv: [],
      stdio: ["ignore", 2, 2, "ipc"],
      serialization: "advanced",
      // A detached server has no console to share. Node passes this on, though its types leave it out.
      ...{ windowsHide: true },
    });
    this.#child.on("message", (reply: Reply) => {
      if (reply.type === "warning") warn(reply.message);
      else if (reply.type === "error")
        this.#waiting?.reject(reply.isInput ? new InputError(reply.message) : new Error(reply.message));
      else if (reply.type === "news") hear?.(reply.value);
      else this.#waiting?.resolve(reply.value);
    });
    this.exited = new Promise((resolve) => {
      const die = (cause: unknown): void => {
        this.#death = new Error(`The ${entry.slice(1)} process ended (${String(cause)}).`);
        this.#waiting?.reject(this.#death);
        resolve();
      };
      this.#child.on("exit", (code, signal) => die(signal ?? code)).on("error", die);
    });
  }

  get alive(): boolean {
    return this.#death === undefined;
  }

  get pid(): number | undefined {
    return this.#child.pid;
  }

  /** Lets this process end while no call is running. The child then ends too. */
  unrefWhenIdle(): this {
    this.#isUnrefWhenIdle = true;
    return this;
  }

  call<Name extends keyof Service>(
    call: Name,
    ...args: Parameters<Service[Name]>
  ): Promise<Awaited<ReturnType<Service[Name]>>> {
    const result = this.#inTurn(() =>
      new Promise((resolve, reject) => {
        if (this.#death) return reject(this.#death);
        this.#waiting = { resolve, reject };
        this.#keepParent(true);
        this.#child.send({ call, args });
      }).finally(() => this.#keepParent(!this.#isUnrefWhenIdle)),
    );
    return result as Promise<Awaited<ReturnType<Service[Name]>>>;
  }

  /** Whatever a service writes appears by one rename, so its process can be ended at any moment. */
  close(): Promise<void> {
    this.#isUnrefWhenIdle = false;
    this.#keepParent(true);
    this.#child.kill("SIGKILL");
    return this.exited;
  }

  #keepParent(isKept: boolean): void {
    for (const handle of [this.#child, this.#child.channel]) handle?.[isKept ? "ref" : "unref"]();
  }
}
