import { join, resolve } from "node:path";
import { messageOf } from "../../protocol/errors.ts";
import { BLANK_FOLDER, type HomeListing, type WorkspaceEntry } from "../../protocol/home.ts";
import { scenes } from "../../sim/tasks/index.ts";
import { listFolder } from "../workspace/files.ts";
import { beside, neighboursOf } from "../workspace/neighbours.ts";
import type { Recent, RecentWorkspaces } from "../workspace/recent-workspaces.ts";
import { parseTask, readTaskFile } from "../workspace/task-file.ts";
import { Workspace } from "../workspace/workspace.ts";
import { hasSimulator } from "./tasks.ts";

/** Those that were open, those in the home folder, and those beside the `open` one. */
export async function listHome(home: string, open: string, recent: RecentWorkspaces): Promise<HomeListing> {
  const folders = new Set([
    ...recent.list.map(({ folder }) => folder),
    ...(await listFolder(home)).filter((name) => name !== BLANK_FOLDER).map((name) => resolve(home, name)),
    ...(await neighboursOf(open)).map((name) => beside(open, name)),
  ]);
  const workspaces: WorkspaceEntry[] = [];
  for (const folder of folders) if (Workspace.exists(folder)) workspaces.push(await entryOf(folder, recent.of(folder)));
  const builtIn = scenes.map(({ name, taskFile }) => ({
    name,
    description: parseTask(taskFile, name).task.description ?? "",
  }));
  return { folder: home, workspaces, builtIn };
}

/** It goes by the files' names, so that a large workspace costs no more than a small one. */
async function entryOf(folder: string, recent: Recent | undefined): Promise<WorkspaceEntry> {
  const count = async (part: string, pattern: RegExp): Promise<number> =>
    (await listFolder(join(folder, part)).catch(() => [])).filter((name) => pattern.test(name)).length;
  const known = {
    folder,
    episodes: await count("episodes", /^[^.].*\.mcap$/),
    policies: await count("policies", /^v\d+$/),
    robot: recent?.robot ?? null,
    openedAt: recent?.openedAt ?? null,
  };
  try {
    const { task } = await readTaskFile(join(folder, "task.yaml"));
    return { ...known, task: task.name, problem: null, simulated: !known.robot && hasSimulator(task) };
  } catch (error) {
    return { ...known, task: null, problem: messageOf(error), simulated: false };
  }
}
