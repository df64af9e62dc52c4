import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { pythonFor } from "../../scripts/python.js";

export type Peer = {
  /** Calls a method of the script's class. Await each call before making the next. */
  call<Answer>(method: string, ...args: unknown[]): Promise<Answer>;
  stop(): void;
};

/** Runs a script of this folder that ends in `stdio.serve`, and gives its class `setup`. */
export function startPeer(venv: Parameters<typeof pythonFor>[0], script: string, setup: object): Peer {
  // Overrides that pin OpenBLAS to an older processor would handicap the peer.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("OPENBLAS_")));
  const args = [fileURLToPath(new URL(script, import.meta.url)), JSON.stringify(setup)];
  return spawnPeer(pythonFor(venv), args, env);
}

/** Any program that answers each JSON line with one. */
export function spawnPeer(command: string, args: readonly string[], env = process.env): Peer {
  const child = spawn(command, args, { env, stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return {
    async call<Answer>(...request: unknown[]) {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      const line = await lines.next();
      if (line.done) throw new Error(`${[command, ...args].join(" ")} stopped; its error is above.`);
      return JSON.parse(line.value) as Answer;
    },
    stop: () => child.stdin.end(),
  };
}
