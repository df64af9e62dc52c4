import { statfs } from "node:fs/promises";
import { codeOf, messageOf } from "../../protocol/errors.ts";
import { describeBytes } from "../../protocol/limits.ts";

/** Recording stops while this much is left, so that the episode can still be closed and feedback given. */
const RESERVE = { mostBytes: 64 << 20, mostShare: 0.02 };
const REMEDY = "Free some space, and start again.";

/** Why nothing more should be recorded in `folder`. */
export async function lackOfRoom(folder: string): Promise<string | undefined> {
  const disk = await statfs(folder).catch(() => undefined);
  // Some network drives report no size at all.
  if (!disk?.blocks) return undefined;
  const freeBytes = (process.getuid?.() === 0 ? disk.bfree : disk.bavail) * disk.bsize;
  if (freeBytes >= Math.min(RESERVE.mostBytes, RESERVE.mostShare * disk.blocks * disk.bsize)) return undefined;
  return `The workspace's disk is full: ${describeBytes(freeBytes)} left. ${REMEDY}`;
}

export function isDiskFull(error: unknown): boolean {
  return codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT";
}

export function explainWriteFault(error: unknown): string {
  return isDiskFull(error)
    ? `The episode cannot be saved: the workspace's disk is full (${codeOf(error)}). ${REMEDY}`
    : `The episode cannot be saved: ${messageOf(error)}.`;
}
