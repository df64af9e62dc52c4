import { copyFile, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, isAbsolute, relative, resolve, sep } from "node:path";
import { z } from "zod";
import { codeOf, InputError, LaterVersionError, messageOf, requireKnownVersion } from "../../protocol/errors.ts";
import { newId } from "./ids.ts";
import { decodeText } from "./text.ts";

/** A new name survives a power cut only once its folder is on the disk too. Windows cannot do this, and need not. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path).catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}

/** Returns once the data is on the disk. */
export async function writeDurably(path: string, data: string | Uint8Array, mode?: number): Promise<void> {
  const file = await open(path, "w", mode);
  try {
    await file.writeFile(data);
    await file.datasync();
  } finally {
    await file.close();
  }
  await syncFolder(dirname(path));
}

/** A reader sees the old file or the new one, never a part. */
export async function replaceFile(path: string, data: string | Uint8Array, mode?: number): Promise<void> {
  // Two processes may be replacing it at once.
  const draft = `${path}.${process.pid}.new`;
  try {
    await writeDurably(draft, data, mode);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw error;
  }
  await syncFolder(dirname(path));
}

/** Replaces one of Reins's versioned JSON files. One of a later version is refused, and a damaged one is kept beside it. */
export async function replaceStored(
  path: string,
  value: object,
  schema: z.ZodType,
  version: number,
  mode?: number,
): Promise<void> {
  await readStored(path, schema, version).catch((error: unknown) => {
    if (error instanceof LaterVersionError || !(error instanceof InputError)) throw error;
    return copyFile(path, `${path}.${newId()}.damaged`);
  });
  await replaceFile(path, toJson({ version, ...value }), mode);
}

/** For a name from a task file, which a window can write. A link that someone put in the folder may still lead out. */
export function pathWithin(folder: string, name: string, what = "workspace"): string {
  const path = resolve(folder, name);
  const way = relative(folder, path);
  if (way.split(sep)[0] === ".." || isAbsolute(way))
    throw new InputError(`${what === "workspace" ? "it" : name} is outside the ${what}`);
  return path;
}

export function toJson(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

/** Parses one of Reins's versioned JSON formats. `what` names it in errors. */
export function parseStored<T>(what: string, text: string, schema: z.ZodType<T>, version: number): T {
  try {
    const value: unknown = JSON.parse(text);
    requireKnownVersion(what, (value as { version?: unknown } | null)?.version, version);
    return schema.parse(value);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    throw new InputError(
      `${what} is damaged: ${issue ? `${z.core.toDotPath(issue.path)}: ${issue.message}` : messageOf(error)}.`,
    );
  }
}

export async function readStored<T>(path: string, schema: z.ZodType<T>, version: number): Promise<T | undefined> {
  const bytes = await unlessMissing(readFile(path));
  return bytes && parseStored(path, decodeText(bytes), schema, version);
}

export async function unlessMissing<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

export async function listFolder(path: string): Promise<string[]> {
  return (await unlessMissing(readdir(path))) ?? [];
}
