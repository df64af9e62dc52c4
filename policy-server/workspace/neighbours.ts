/** The workspaces that lie in one folder, which the app can switch between. */
import { basename, dirname, join, resolve } from "node:path";
import { BLANK_FOLDER } from "../../protocol/home.ts";
import type { Task } from "../../protocol/task.ts";
import { listFolder } from "./files.ts";
import { Workspace } from "./workspace.ts";

export const isBlank = (workspace: string): boolean => basename(workspace) === BLANK_FOLDER;

export function folderNameOf({ name }: Pick<Task, "name">): string {
  return name.replace(/[^\p{L}\p{N}_-]+/gu, "-");
}

export function beside(workspace: string, name: string): string {
  return join(dirname(resolve(workspace)), name);
}

/** Their folders' names, its own among them. */
export async function neighboursOf(workspace: string): Promise<string[]> {
  const names = await listFolder(beside(workspace, "."));
  return names.filter((name) => name !== BLANK_FOLDER && Workspace.exists(beside(workspace, name))).sort();
}
