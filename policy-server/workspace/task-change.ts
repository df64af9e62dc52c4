/** Where a draft task is saved, and what that does to the workspace there. */
import { isDeepStrictEqual } from "node:util";
import type { TaskChange } from "../../protocol/connect.ts";
import { InputError } from "../../protocol/errors.ts";
import { tallied } from "../../protocol/numbers.ts";
import { IMPORTED, type PolicyCard } from "../../protocol/policy.ts";
import { episodeMisfit, policyMisfit } from "../../protocol/task-fit.ts";
import type { Task } from "../../protocol/task.ts";
import { readHeader } from "./episode-repair.ts";
import { listFolder } from "./files.ts";
import { beside, folderNameOf, isBlank } from "./neighbours.ts";
import { Workspace } from "./workspace.ts";

/** A task of the same name stays in the open workspace. Another gets a folder of that name beside it. */
export async function destinationOf(task: Task, open: Pick<Workspace, "folder" | "task">): Promise<string> {
  if (task.name === open.task.name && !isBlank(open.folder)) return open.folder;
  const folder = beside(open.folder, folderNameOf(task));
  if (!Workspace.exists(folder) && (await listFolder(folder).catch(() => [""])).length > 0)
    throw new InputError(`${folder} holds other files. Give the task another name.`);
  const there = Workspace.exists(folder) ? await Workspace.open(folder, () => undefined) : undefined;
  if (there && there.task.name !== task.name && !(await there.isEmpty()))
    throw new InputError(`${folder} holds the task "${there.task.name}". Give this one another name.`);
  return folder;
}

/** `obstacleOf` says why training cannot go on from a version. */
export async function changeOf(
  task: Task,
  folder: string,
  obstacleOf: (task: Task, card: PolicyCard) => string | undefined,
): Promise<TaskChange> {
  const nothing = { workspace: folder, episodes: 0, leftOut: [], policies: 0, unfit: [], restart: null };
  if (!Workspace.exists(folder)) return { ...nothing, kind: "new" };
  const workspace = await Workspace.open(folder, () => undefined);
  const [before, cards] = [workspace.task, await workspace.policies.cards()];
  if (isDeepStrictEqual(before, task)) return { ...nothing, kind: "same" };

  const episodes = (await workspace.reviewedEpisodes()).filter(({ outcome }) => outcome !== "discard");
  const leftOut: (string | undefined)[] = [];
  for (const { id } of episodes) {
    const header = await readHeader(workspace.episodes.pathOf(id)).catch(() => undefined);
    if (header && !episodeMisfit(before, header.task)) leftOut.push(episodeMisfit(task, header.task));
  }
  const unfit = cards.filter((card) => !policyMisfit(before, card)).map((card) => policyMisfit(task, card));
  const newest = cards.findLast(({ method, remote }) => method !== IMPORTED && !remote);
  const hasOtherEncoder = newest?.encoder && !isDeepStrictEqual(before.encoder, task.encoder);
  const reason = newest && (obstacleOf(task, newest) ?? (hasOtherEncoder ? "the encoder has changed" : undefined));
  return {
    ...{ kind: "changed", workspace: folder, episodes: leftOut.length, leftOut: tallied(leftOut) },
    ...{ policies: unfit.length, unfit: tallied(unfit), restart: reason ? { policy: newest.id, reason } : null },
  };
}

type Opening = { workspace: string; task: Task; robot?: string; guard?: object; hasSimulator: boolean };

/** With no robot and no simulator, there must be logs to work on. */
export async function requireSomethingToOpen({ workspace, task, robot, guard, hasSimulator }: Opening): Promise<void> {
  if (guard && !robot)
    throw new InputError("A runner guards a robot, so give the address of the robot's bridge as well.");
  if (robot || hasSimulator) return;
  if (!Workspace.exists(workspace) || (await (await Workspace.open(workspace, () => undefined)).isEmpty()))
    throw new InputError(`The task "${task.name}" has no built-in simulator. Give the address of the robot's bridge.`);
}
