import { randomBytes } from "node:crypto";

/** Unique across machines, safe as a file name, and sorted by time: 20260131T093000-1f0c9a7be2d4. */
export function newId(): string {
  return `${new Date().toISOString().replace(/[-:]/g, "").slice(0, 15)}-${randomBytes(6).toString("hex")}`;
}
