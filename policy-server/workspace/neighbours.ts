/** The workspaces that lie in one folder, which the app can switch between. */
import { dirname, join, resolve } from "node:path";
import type { Task } from "../../protocol/task.ts";
import { listFolder } from "./files.ts";
import { Workspace } from "./workspace.ts";

export function folderNameOf({ name }: Task): string {
  return name.replace(/[^\p{L}\p{N}_-]+/gu, "-");
}

export function beside(workspace: string, name: string): string {
  return join(dirname(resolve(workspace)), name);
}

/** Their folders' names, its own among them. */
export async function neighboursOf(workspace: string): Promise<string[]> {
  const names = await listFolder(beside(workspace, "."));
  return names.filter((name) => Workspace.exists(beside(workspace, name))).sort();
}
