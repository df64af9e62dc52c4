import { setTimeout as sleep } from "node:timers/promises";

/** Waits for something to come true. It needs no test runner, so benchmarks use it too. */
export async function until(what: string, condition: () => boolean, timeoutMs = 30_000): Promise<void> {
  for (const deadline = performance.now() + timeoutMs; !condition(); await sleep(4))
    if (performance.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
}
