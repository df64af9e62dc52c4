import { constants, setPriority } from "node:os";

/** Asks the system to put a process ahead of, or behind, the others. Raising may take privileges, and is then skipped. */
export function prioritise(pid: number | undefined, place: "ahead" | "behind"): void {
  const { PRIORITY_HIGH, PRIORITY_BELOW_NORMAL } = constants.priority;
  try {
    if (pid) setPriority(pid, place === "ahead" ? PRIORITY_HIGH : PRIORITY_BELOW_NORMAL);
  } catch {
    // The loop runs all the same, a little less punctually on a busy computer.
  }
}
