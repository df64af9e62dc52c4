import { copyFile, link, mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { syncFolder, unlessMissing, writeDurably } from "./files.ts";
import { newId } from "./ids.ts";

/** By file name, the new content, or undefined to remove the file. */
export type Replacements = ReadonlyMap<string, string | Uint8Array | undefined>;

/** Changes several files of a folder, which it makes if need be. If any of it fails, the folder stays as it was. */
export async function replaceTogether(folder: string, files: Replacements): Promise<void> {
  const staging = join(folder, `.replacing-${newId()}`);
  const [draftOf, backupOf] = [(name: string) => join(staging, name), (name: string) => join(staging, `${name}.old`)];
  const made = await mkdir(folder, { recursive: true });
  const changed: string[] = [];
  try {
    await mkdir(staging);
    for (const [name, data] of files) {
      if (data !== undefined) await writeDurably(draftOf(name), data);
      // Some file systems have no hard links.
      const path = join(folder, name);
      await unlessMissing(link(path, backupOf(name)).catch(() => copyFile(path, backupOf(name))));
    }
    for (const [name, data] of files) {
      await (data === undefined ? rm(join(folder, name), { force: true }) : rename(draftOf(name), join(folder, name)));
      changed.push(name);
    }
  } catch (error) {
    // Should this fail too, the backups stay.
    for (const name of changed) {
      await rm(join(folder, name), { force: true });
      await unlessMissing(rename(backupOf(name), join(folder, name)));
    }
    await rm(made ? folder : staging, { recursive: true, force: true }).catch(() => undefined);
    throw error;
  }
  await syncFolder(folder);
  await rm(staging, { recursive: true, force: true });
}
