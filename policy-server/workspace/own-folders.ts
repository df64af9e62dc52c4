import { existsSync } from "node:fs";
import { realpath } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { InputError } from "../../protocol/errors.ts";
import { Workspace } from "./workspace.ts";

const OWN_FOLDERS = ["policies", "detectors", "episodes", "runs", "cache", "trials"];

/** Refuses to export among the files that any workspace keeps for itself, also by way of a link. */
export async function requireOutsideOwnFolders(out: string): Promise<void> {
  const named = lineage(resolve(out));
  const real = lineage(await realpath(named.find((path) => existsSync(path)) ?? "."));
  const own = [...named, ...real].find(
    (path) => OWN_FOLDERS.includes(basename(path).toLowerCase()) && Workspace.exists(dirname(path)),
  );
  if (own)
    throw new InputError(
      `Cannot export to ${out}: ${own} holds the workspace's own files. Choose another place, such as ${join(dirname(own), "exports")}.`,
    );
}

/** The path, and then each folder above it. */
function lineage(path: string): string[] {
  return path === dirname(path) ? [path] : [path, ...lineage(dirname(path))];
}
