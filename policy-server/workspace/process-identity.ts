import { execFile } from "node:child_process";
import { readFile, readlink, realpath, stat } from "node:fs/promises";
import { hostname } from "node:os";
import { promisify } from "node:util";
import { z } from "zod";
import { codeOf } from "../../protocol/errors.ts";

export const HOLDER_VERSION = 1;
/** A process on another computer counts as at work for this long after its last sign of life. */
export const LEASE_MS = 60_000;
/** `ps` gives whole seconds, and some disks keep times in steps of two. */
const TIME_SLACK_MS = 3000;
/** Asking the system starts a program, and a running job is looked at twice a second. */
const ANSWER_KEPT_MS = 10_000;

/** Names a process that is at work on a folder. The first release wrote none of the optional fields. */
export const holderSchema = z.object({
  version: z.literal(HOLDER_VERSION).optional(),
  pid: z.int().positive(),
  started: z.string(),
  host: z.string(),
  /** Tells computers and containers of one name apart. */
  pidSpace: z.string().optional(),
  folder: z.string(),
  /** The folder's, which stays the same under another path. */
  inode: z.string().optional(),
});
export type Holder = z.infer<typeof holderSchema>;

export async function identify(pid: number, folder: string): Promise<Holder> {
  const started = (await startOf(pid)) ?? "";
  return {
    version: HOLDER_VERSION,
    pid,
    started,
    host: hostname(),
    pidSpace: await pidSpace(),
    ...(await placeOf(folder)),
  };
}

/** False if the holder's name may only have come along in a copy of the folder. */
export async function isOfFolder(holder: Holder, here: string): Promise<boolean> {
  const { folder, inode } = await placeOf(here);
  return holder.folder === folder || (holder.inode === inode && inode !== "0");
}

/** Undefined if this computer cannot tell. `namedAtMs` is when the file that names the holder was written. */
export async function isRunning(holder: Holder, namedAtMs: number): Promise<boolean | undefined> {
  const ownSpace = await pidSpace();
  if (holder.host !== hostname() || (holder.pidSpace ?? ownSpace) !== ownSpace) return undefined;
  try {
    process.kill(holder.pid, 0);
  } catch (error) {
    if (codeOf(error) !== "EPERM") return false;
  }
  const started = await startOf(holder.pid);
  if (started === undefined) return undefined;
  // With no start on record: a process that began after the file was written has only inherited the id.
  if (holder.started === "" && started.endsWith("Z")) return Date.parse(started) < namedAtMs + TIME_SLACK_MS;
  return started === holder.started && started !== "dead";
}

async function placeOf(folder: string): Promise<{ folder: string; inode: string }> {
  return { folder: await realpath(folder), inode: String((await stat(folder, { bigint: true })).ino) };
}

/** Empty off Linux. */
async function pidSpace(): Promise<string> {
  const parts = [readFile("/proc/sys/kernel/random/boot_id", "utf8"), readlink("/proc/self/ns/pid")];
  return (await Promise.all(parts.map((part) => part.catch(() => "")))).map((part) => part.trim()).join("");
}

/** Tells a process from a later one with the same id: clock ticks since the boot on Linux, and elsewhere a date. */
async function startOf(pid: number): Promise<string | undefined> {
  const line = await readFile(`/proc/${pid}/stat`, "utf8").catch(() => undefined);
  if (line === undefined) return rememberedStartDate(pid);
  const fields = line.split(") ").at(-1)!.split(" ");
  return fields[0] === "Z" ? "dead" : fields[19];
}

const startDates = new Map<number, Promise<string | undefined>>();

function rememberedStartDate(pid: number): Promise<string | undefined> {
  if (!startDates.has(pid)) {
    startDates.set(
      pid,
      startDate(pid).catch(() => undefined),
    );
    setTimeout(() => startDates.delete(pid), ANSWER_KEPT_MS).unref();
  }
  return startDates.get(pid)!;
}

async function startDate(pid: number): Promise<string> {
  const options = { env: { ...process.env, LC_ALL: "C", TZ: "UTC" }, timeout: 10_000, windowsHide: true };
  const ask = async (program: string, ...args: string[]): Promise<string> =>
    (await promisify(execFile)(program, args, options)).stdout.trim();
  if (process.platform === "win32") {
    const script = `(Get-CimInstance Win32_Process -Filter 'ProcessId=${pid}').CreationDate.ToUniversalTime().ToString('o')`;
    return new Date(await ask("powershell.exe", "-NoProfile", "-NonInteractive", "-Command", script)).toISOString();
  }
  const [state, ...date] = (await ask("ps", "-o", "stat=", "-o", "lstart=", "-p", String(pid))).split(/\s+/);
  return state?.startsWith("Z") ? "dead" : new Date(`${date.join(" ")} UTC`).toISOString();
}
