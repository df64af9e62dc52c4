import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";

/** openpi's own server gives no sign once it listens. */
const LISTENING_MS = 1000;

/** Starts a policy server that prints its address as JSON. */
export async function serve(python: string, args: readonly string[]): Promise<{ url: string; stop(): void }> {
  const child = spawn(python, args, { stdio: ["ignore", "pipe", "ignore"] });
  const stop = (): void => void child.kill("SIGKILL");
  process.once("exit", stop);
  for await (const line of createInterface({ input: child.stdout })) {
    const { url, server } = JSON.parse(line) as { url: string; server: string };
    console.error(`The server is ${server}.`);
    await setTimeout(LISTENING_MS);
    return { url, stop };
  }
  throw new Error("The policy server did not start.");
}
