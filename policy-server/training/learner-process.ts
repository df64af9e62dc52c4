import { type ChildProcess, fork } from "node:child_process";
import { createRequire } from "node:module";
import { InputError } from "../../protocol/errors.ts";
import type { Warn } from "../workspace/episode-store.ts";
import type { LearnerReply, LearnerService } from "./learner-service.ts";

/** The learner in a process of its own. Calls run one after another. */
export class LearnerProcess {
  readonly #child: ChildProcess;
  readonly #exited: Promise<void>;
  #calls: Promise<unknown> = Promise.resolve();
  #waiting: { resolve(value: unknown): void; reject(error: Error): void } | undefined;
  #death: Error | undefined;

  constructor(warn: Warn) {
    this.#child = fork(createRequire(import.meta.url).resolve("#learner"), {
      execArgv: [],
      stdio: ["ignore", 2, 2, "ipc"],
    });
    this.#child.on("message", (reply: LearnerReply) => {
      if (reply.type === "warning") warn(reply.message);
      else if (reply.type === "result") this.#waiting?.resolve(reply.value);
      else this.#waiting?.reject(reply.isInput ? new InputError(reply.message) : new Error(reply.message));
    });
    this.#exited = new Promise((resolve) => {
      const die = (cause: unknown): void => {
        this.#death = new Error(`The learner's process ended (${String(cause)}).`);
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

  call<Name extends keyof LearnerService>(
    call: Name,
    ...args: Parameters<LearnerService[Name]>
  ): Promise<Awaited<ReturnType<LearnerService[Name]>>> {
    const result = this.#calls.then(
      () =>
        new Promise((resolve, reject) => {
          if (this.#death) return reject(this.#death);
          this.#waiting = { resolve, reject };
          this.#child.send({ call, args });
        }),
    );
    this.#calls = result.catch(() => undefined);
    return result as Promise<Awaited<ReturnType<LearnerService[Name]>>>;
  }

  /** A version is published by one rename, so the process can be ended at any moment. */
  close(): Promise<void> {
    this.#child.kill("SIGKILL");
    return this.#exited;
  }
}
