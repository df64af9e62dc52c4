import { setImmediate } from "node:timers/promises";

const INTERVAL_MS = 100;
let dueMs = 0;

/** Await this in a loop that may never wait for the disk, so that the process still reports and can be stopped. */
export function yieldToEventLoop(): Promise<void> | undefined {
  if (performance.now() < dueMs) return undefined;
  dueMs = performance.now() + INTERVAL_MS;
  return setImmediate();
}
