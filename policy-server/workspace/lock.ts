/** The .lock file, which makes one process the recorder of a folder, also among computers that share the disk. */
import { link, open, rm, stat, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { codeOf, InputError, LaterVersionError } from "../../protocol/errors.ts";
import { listFolder, parseStored, unlessMissing } from "./files.ts";
import { newId } from "./ids.ts";
import { HOLDER_VERSION, holderSchema, identify, isOfFolder, isRunning, LEASE_MS } from "./process-identity.ts";

const RENEW_MS = 1000;
const WATCH = { looks: 12, everyMs: 250 };

const lockSchema = holderSchema.extend({ id: z.string().optional() });
type Found = { readonly holder: z.infer<typeof lockSchema> | undefined; readonly writtenAtMs: number };

/**
 * Makes this process the workspace's one writer, and returns the way to let go. `onLost` is called if another process
 * takes the lock all the same, as it may when this one is suspended for longer than the lease.
 */
export async function lockWorkspace(
  folder: string,
  onLost: () => void = () => undefined,
): Promise<() => Promise<void>> {
  const path = join(folder, ".lock");
  const id = newId();
  const content = JSON.stringify({ ...(await identify(process.pid, folder)), id });
  const draft = `${path}.${id}`;
  try {
    await writeFile(draft, content);
    for (let attempt = 0; attempt < 3; attempt++) {
      if (await createExclusively(path, draft, content)) return keepRenewed(path, id, onLost);
      const found = await readLock(path);
      // The disk's own clock, since those of two computers may differ.
      if (found) await requireAbandoned(folder, path, found, (await stat(draft)).mtimeMs);
      // A rival may have replaced it meanwhile.
      if (found && isDeepStrictEqual(await readLock(path), found)) await rm(path, { force: true });
    }
  } finally {
    await rm(draft, { force: true });
  }
  throw new InputError(`The workspace ${folder} is in use: another Reins is opening it right now.`);
}

/** Whether a live process is the folder's recorder. It never waits. */
export async function isLocked(folder: string): Promise<boolean> {
  const found = await readLock(join(folder, ".lock")).catch(() => undefined);
  if (!found?.holder || !(await isOfFolder(found.holder, folder))) return false;
  return (await isRunning(found.holder, found.writtenAtMs)) ?? Date.now() - found.writtenAtMs < LEASE_MS;
}

/** A link appears with its content already in it, so a rival never mistakes a new lock for a broken one. */
async function createExclusively(path: string, draft: string, content: string): Promise<boolean> {
  try {
    // Some file systems have no hard links.
    await link(draft, path).catch(() => writeFile(path, content, { flag: "wx" }));
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  }
}

/** Opening it makes a network drive look again, where a bare `stat` may be answered from its cache. */
async function readLock(path: string): Promise<Found | undefined> {
  const file = await unlessMissing(open(path));
  if (!file) return undefined;
  const [text, { mtimeMs }] = await Promise.all([file.readFile("utf8"), file.stat()]).finally(() => file.close());
  try {
    return { holder: parseStored(path, text, lockSchema, HOLDER_VERSION), writtenAtMs: mtimeMs };
  } catch (error) {
    if (!(error instanceof LaterVersionError)) return { holder: undefined, writtenAtMs: mtimeMs };
    throw new InputError(`The workspace may be in use. ${error.message} If no Reins has it open, delete that file.`);
  }
}

/** Passes for a lock that is damaged, that a dead process left, or that came along in a copy of the folder. */
async function requireAbandoned(folder: string, path: string, found: Found, nowMs: number): Promise<void> {
  const { holder, writtenAtMs } = found;
  if (!holder) return;
  const inUse = (where: string, otherwise = ""): InputError =>
    new InputError(
      `The workspace ${folder} is in use by another Reins (process ${holder.pid}${where}). Stop that one, or choose another workspace.${otherwise}`,
    );
  const [running, isOfThisFolder] = [await isRunning(holder, writtenAtMs), await isOfFolder(holder, folder)];
  if (running && isOfThisFolder) throw inUse("");
  if (running !== undefined) return;

  const where = ` on ${holder.host}`;
  if (holder.version === undefined) {
    // The first release never renewed its lock, so its age says nothing.
    if (isOfThisFolder || (await changes(() => episodeSizes(folder))))
      throw inUse(where, ` If it has ended, delete ${path}.`);
    return;
  }
  const leftMs = LEASE_MS - (nowMs - writtenAtMs);
  if (leftMs <= 0) return;
  // Under our own host name it is most likely from before a restart, and nobody should have to wait for that.
  if (isOfThisFolder && holder.host !== hostname())
    throw inUse(where, ` If it has ended, try again in ${Math.ceil(leftMs / 1000)} s, or delete ${path}.`);
  if (await changes(() => readLock(path))) throw inUse(where);
}

async function changes(look: () => Promise<unknown>): Promise<boolean> {
  const first = await look();
  for (let looks = 0; looks < WATCH.looks; looks++) {
    await setTimeout(WATCH.everyMs);
    if (!isDeepStrictEqual(await look(), first)) return true;
  }
  return false;
}

/** Recorded episodes are named by their time, so a running one is among the last of those. */
async function episodeSizes(folder: string): Promise<unknown> {
  const names = (await listFolder(join(folder, "episodes"))).filter((name) => /^\d.*\.mcap$/.test(name));
  const newest = names.sort().slice(-10);
  return Promise.all(newest.map(async (name) => (await unlessMissing(stat(join(folder, "episodes", name))))?.size));
}

function keepRenewed(path: string, id: string, onLost: () => void): () => Promise<void> {
  const released = new AbortController();
  const isTaken = (): Promise<boolean> =>
    readLock(path).then(
      (found) => found?.holder !== undefined && found.holder.id !== id,
      (error: unknown) => error instanceof InputError,
    );
  const renewing = (async (): Promise<void> => {
    while (await setTimeout(RENEW_MS, true, { ref: false, signal: released.signal }).catch(() => false)) {
      if (await isTaken()) return onLost();
      // Writing its first byte again has the disk, and not this computer, set its time.
      await writeFile(path, "{", { flag: "r+" }).catch(() => undefined);
    }
  })();
  return async () => {
    released.abort();
    await renewing;
    if (!(await isTaken())) await rm(path, { force: true });
  };
}
