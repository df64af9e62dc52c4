import { link, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, InputError } from "../../protocol/errors.ts";
import { holderSchema, identify, isAtWork } from "./process-identity.ts";

/**
 * Makes this process the workspace's one writer, and returns the way to let go.
 * A lock that a dead process left, or that came along in a copy of the folder, is taken over at once.
 */
export async function lockWorkspace(folder: string): Promise<() => Promise<void>> {
  const path = join(folder, ".lock");
  const mine = await identify(process.pid, folder);
  for (let attempt = 0; attempt < 3; attempt++) {
    if (await createExclusively(path, JSON.stringify(mine))) return () => rm(path, { force: true });
    const holder = await readFile(path, "utf8")
      .then((text) => holderSchema.parse(JSON.parse(text)))
      .catch(() => undefined);
    if (holder && (await isAtWork(holder, folder))) {
      throw new InputError(
        `The workspace ${folder} is in use by another Reins (process ${holder.pid}). Stop that one, or choose another workspace.`,
      );
    }
    await rm(path, { force: true });
  }
  throw new InputError(`The workspace ${folder} is in use: another Reins is opening it right now.`);
}

/** A link appears with its content already in it, so a rival never mistakes a new lock for a broken one. */
async function createExclusively(path: string, content: string): Promise<boolean> {
  const draft = `${path}.${process.pid}`;
  await writeFile(draft, content);
  try {
    // Some file systems have no hard links.
    await link(draft, path).catch(() => writeFile(path, content, { flag: "wx" }));
    return true;
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    throw error;
  } finally {
    await rm(draft, { force: true });
  }
}
