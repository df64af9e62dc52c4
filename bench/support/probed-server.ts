/** The command line with probe.js inside it, and a window that reads as little as it can. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { WebSocket } from "ws";
import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import type { Query } from "../../protocol/queries.ts";
import { socketUrl } from "../../test/support/socket-url.ts";

const cli = createRequire(import.meta.url).resolve("#cli");
const probe = new URL("probe.js", import.meta.url).href;

export type Turn = { readonly blockedMs: number; readonly cpuMs: number };

function start(args: readonly string[]): ChildProcess {
  return spawn(process.execPath, ["--import", probe, cli, ...args, "--json"], {
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
}

/** Runs a command to its end, and resolves to the peak memory of its own process in MB. */
export async function peakOf(...args: string[]): Promise<number> {
  const child = start(args);
  const [, stderr] = await Promise.all([text(child.stdout!), text(child.stderr!), once(child, "exit")]);
  if (child.exitCode !== 0) throw new Error(`reins ${args.join(" ")} failed:\n${stderr}`);
  return (Number(/peak kB: (\d+)/.exec(stderr)![1]) * 1024) / 1e6;
}

export type ProbedServer = { readonly url: string; longestTurn(): Promise<Turn> };

export async function withServer<T>(args: readonly string[], use: (server: ProbedServer) => Promise<T>): Promise<T> {
  const child = start(["serve", ...args]);
  const [stderr, exited] = [text(child.stderr!), once(child, "exit")];
  try {
    const [line] = (await Promise.race([once(createInterface({ input: child.stdout! }), "line"), exited])) as unknown[];
    if (typeof line !== "string") throw new Error(`reins serve failed:\n${await stderr}`);
    const longestTurn = async (): Promise<Turn> => {
      child.send("longest");
      return (await once(child, "message"))[0] as Turn;
    };
    return await use({ url: (JSON.parse(line) as { url: string }).url, longestTurn });
  } finally {
    child.kill();
    await exited;
  }
}

export class BareWindow {
  readonly #socket: WebSocket;
  #queries = 0;

  static async open(appUrl: string): Promise<BareWindow> {
    const window = new BareWindow(appUrl);
    await window.next("welcome");
    return window;
  }

  private constructor(appUrl: string) {
    this.#socket = new WebSocket(socketUrl(appUrl));
  }

  send(message: OperatorMessage): void {
    this.#socket.send(JSON.stringify(message));
  }

  /** The text of the next message of one of those types. */
  next(...types: ServerMessage["type"][]): Promise<string> {
    return new Promise((resolve, reject) => {
      const onClose = (): void => reject(new Error("The server hung up."));
      const onMessage = (data: Buffer): void => {
        if (!types.some((type) => data.toString("latin1", 0, 30).startsWith(`{"type":"${type}"`))) return;
        this.#socket.off("message", onMessage).off("close", onClose);
        resolve(data.toString());
      };
      this.#socket.on("message", onMessage).on("close", onClose);
    });
  }

  /** Resolves to the answer's text. */
  async ask(query: Query): Promise<string> {
    this.#socket.send(JSON.stringify({ type: "query", id: ++this.#queries, query }));
    const reply = await this.next("answer", "refusal");
    if (reply.startsWith('{"type":"refusal"')) throw new Error(`${query.kind}: ${reply}`);
    return reply;
  }

  close(): void {
    this.#socket.close();
  }
}
