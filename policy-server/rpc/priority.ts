import { existsSync, readdirSync } from "node:fs";
import { constants, setPriority } from "node:os";
import { setFlagsFromString } from "node:v8";

const { PRIORITY_HIGH, PRIORITY_ABOVE_NORMAL, PRIORITY_NORMAL, PRIORITY_BELOW_NORMAL } = constants.priority;
const PRIORITIES = {
  ahead: PRIORITY_HIGH,
  second: PRIORITY_ABOVE_NORMAL,
  level: PRIORITY_NORMAL,
  behind: PRIORITY_BELOW_NORMAL,
};

/** Asks the system to put a process ahead of, or behind, the others. Raising may take privileges, and is then skipped. */
export function prioritise(pid: number | undefined, place: keyof typeof PRIORITIES): void {
  if (!pid) return;
  // On a busy computer the collector's helper threads wait for a core, and a pause of 1 ms becomes one of 25.
  // The like flag for marking must not be changed in a running process: V8 aborts.
  if (place === "ahead" && pid === process.pid) setFlagsFromString("--no-parallel-scavenge");
  try {
    setPriority(pid, PRIORITIES[place]);
    // On Linux that was the main thread alone. So it stays for a control loop, which should outrank its own disk writes.
    const threads = `/proc/${pid}/task`;
    if (place !== "ahead" && existsSync(threads))
      for (const thread of readdirSync(threads)) setPriority(Number(thread), PRIORITIES[place]);
  } catch {
    // The loop runs all the same, a little less punctually on a busy computer.
  }
}
