import { readFileSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { hostname } from "node:os";
import { z } from "zod";
import { codeOf } from "../../protocol/errors.ts";

/** Names a process that is at work on a folder. */
export const holderSchema = z.object({
  pid: z.int().positive(),
  started: z.string(),
  host: z.string(),
  folder: z.string(),
});
export type Holder = z.infer<typeof holderSchema>;

export async function identify(pid: number, folder: string): Promise<Holder> {
  return { pid, started: startOf(pid), host: hostname(), folder: await realpath(folder) };
}

/** False if the process has died, or if its name only came along in a copy of the folder. */
export async function isAtWork({ pid, started, host, folder }: Holder, here: string): Promise<boolean> {
  if (host !== hostname() || folder !== (await realpath(here))) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) !== "EPERM") return false;
  }
  const now = startOf(pid);
  return now === started && now !== "dead";
}

/** On Linux, tells a process from a zombie and from a later one with the same id. Elsewhere it is empty. */
function startOf(pid: number): string {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1)?.split(" ") ?? [];
    return fields[0] === "Z" ? "dead" : (fields[19] ?? "");
  } catch {
    return "";
  }
}
