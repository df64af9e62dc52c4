import { EventEmitter, once } from "node:events";
import { WebSocket } from "ws";
import { InputError, messageOf, requireKnownVersion } from "../../protocol/errors.ts";
import {
  GUARD_VERSION,
  type GuardAnswer,
  type GuardMessage,
  guardMessageSchema,
  type GuardRequest,
  type GuardState,
  type OnboardStep,
} from "../../protocol/guard.ts";
import type { Task } from "../../protocol/task.ts";
import { PingMonitor } from "./ping-monitor.ts";
import { explainUnreachable, MAX_BACKLOG_BYTES, requireSocketUrl } from "./transport.ts";

const OPEN_TIMEOUT_MS = 4000;
/** About a second's worth, so that the two clocks cannot drift apart. */
const CLOCK_SAMPLES = 20;

export type GuardAddress = { readonly url: string; readonly token: string };
type Waiting = { resolve(answer: GuardAnswer): void; reject(error: Error): void };

/** One connection to a robot-side runner, never reopened. */
export class GuardConnection extends EventEmitter<{ state: []; held: [cause: string]; close: [] }> {
  /** The task whose limits the runner applies. */
  task!: Task;
  state!: GuardState;
  readonly #socket: WebSocket;
  readonly #waiting = new Map<number, Waiting>();
  /** Its clock minus ours, at each report. Delay only ever makes this smaller, so commands never expire late. */
  readonly #offsets: number[] = [];
  #version: number | undefined;
  #requests = 0;

  static async open({ url, token }: GuardAddress): Promise<GuardConnection> {
    requireSocketUrl(url, "a runner's address. It should look like ws://robot:9091");
    const connection = new GuardConnection(url, token);
    try {
      const failed = once(connection.#socket, "close").then(() =>
        Promise.reject(new Error("it closed the connection")),
      );
      await Promise.race([once(connection, "state", { signal: AbortSignal.timeout(OPEN_TIMEOUT_MS) }), failed]);
      requireKnownVersion(`The runner at ${url}`, connection.#version, GUARD_VERSION);
      return connection;
    } catch (error) {
      connection.#socket.terminate();
      if (error instanceof InputError) throw error;
      if (/\b401\b/.test(messageOf(error)))
        throw new InputError(`The runner at ${url} refused the token. Give the one in its token file.`);
      throw new InputError(`Cannot reach the runner at ${url}: ${explainUnreachable(error)}. Start it with --listen.`);
    }
  }

  private constructor(url: string, token: string) {
    super();
    const headers = { Authorization: `Bearer ${token}` };
    this.#socket = new WebSocket(url, { headers, handshakeTimeout: OPEN_TIMEOUT_MS, perMessageDeflate: false });
    new PingMonitor(this.#socket);
    this.#socket.on("error", () => undefined);
    this.#socket.on("message", (data: Buffer) => {
      try {
        this.#receive(guardMessageSchema.parse(JSON.parse(data.toString())));
      } catch {
        // What it meant may have been a hold. Hanging up makes it one.
        this.#socket.terminate();
      }
    });
    this.#socket.on("close", () => {
      for (const waiting of this.#waiting.values()) waiting.reject(new Error("The link to the runner was lost."));
      this.emit("close");
    });
  }

  /** Sends it now or never; false if it was dropped. The runner ignores it after `validMs`. */
  send(request: GuardRequest, validMs: number, id?: number): boolean {
    if (this.#socket.readyState !== WebSocket.OPEN || this.#socket.bufferedAmount >= MAX_BACKLOG_BYTES) return false;
    const expires = performance.now() + Math.max(...this.#offsets) + validMs;
    this.#socket.send(JSON.stringify({ ...request, expires, id }));
    return true;
  }

  /** The same, and waits as long for its answer. */
  async ask(request: GuardRequest, validMs: number): Promise<OnboardStep | undefined> {
    return (await this.answerTo(request, validMs)).step;
  }

  answerTo(request: GuardRequest, validMs: number): Promise<GuardAnswer> {
    const id = ++this.#requests;
    let timer: NodeJS.Timeout | undefined;
    return new Promise<GuardAnswer>((resolve, reject) => {
      this.#waiting.set(id, { resolve, reject });
      timer = setTimeout(() => setImmediate(() => reject(new Error("The runner did not answer in time."))), validMs);
      if (!this.send(request, validMs, id)) reject(new Error("The link to the runner is stalled."));
    }).finally(() => {
      clearTimeout(timer);
      this.#waiting.delete(id);
    });
  }

  close(): void {
    this.#socket.close();
    setTimeout(() => this.#socket.terminate(), 500).unref();
  }

  #receive(message: GuardMessage): void {
    switch (message.type) {
      case "hello":
        [this.#version, this.task] = [message.version, message.task];
        return;
      case "state":
        if (this.#offsets.push(message.clock - performance.now()) > CLOCK_SAMPLES) this.#offsets.shift();
        this.state = message.state;
        return void this.emit("state");
      case "held":
        return void this.emit("held", message.cause);
      case "done":
        return this.#waiting.get(message.id)?.resolve(message);
      case "refused":
        return this.#waiting.get(message.id)?.reject(new InputError(message.text));
    }
  }
}
