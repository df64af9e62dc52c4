/** From --task to a task, and from a task to its simulator and scripted operators. */
import { existsSync } from "node:fs";
import { InputError } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import type { Task } from "../../protocol/task.ts";
import { findScene, scenes } from "../../sim/tasks/index.ts";
import type { Scene } from "../../sim/tasks/scene.ts";
import type { StartSimulator } from "../rehearsal/lockstep.ts";
import { parseTask, readTaskFile, type TaskFile } from "../workspace/task-file.ts";
import { Workspace } from "../workspace/workspace.ts";
import { warn } from "./terminal.ts";

export const DEFAULT_TASK = "peg";

const builtIn = scenes.map(({ name }) => name);

export async function resolveTask(nameOrPath: string): Promise<TaskFile> {
  const scene = findScene(nameOrPath);
  if (scene) return parseTask(scene.taskFile, scene.name);
  if (/^[\w-]+$/.test(nameOrPath) && !existsSync(nameOrPath)) {
    throw new InputError(`"${nameOrPath}" is neither a built-in task nor a file.${didYouMean(nameOrPath, builtIn)}`);
  }
  return readTaskFile(nameOrPath, warn);
}

/** The task that a workspace is to run, and the file to give it if it does not have that task yet. */
export async function taskForWorkspace(
  folder: string | undefined,
  named: string | undefined,
): Promise<{ task: Task; file?: TaskFile }> {
  const isBuiltIn = named === undefined || findScene(named) !== undefined;
  const own =
    isBuiltIn && folder !== undefined && Workspace.exists(folder)
      ? (await Workspace.open(folder, warn)).task
      : undefined;
  // A built-in name must not undo the user's edits to the workspace's copy of it.
  if (own && (named ?? own.name) === own.name) return { task: own };
  const file = await resolveTask(named ?? DEFAULT_TASK);
  return { task: file.task, file };
}

export function hasSimulator(task: Task): boolean {
  return findScene(task.simulator ?? task.name) !== undefined;
}

export function sceneOf(task: Task): Scene {
  const scene = findScene(task.simulator ?? task.name);
  if (scene) return scene;
  throw new InputError(
    `The task "${task.name}" has no built-in simulator. Connect a robot with --robot, or set "simulator:" in the task file to one of: ${builtIn.join(", ")}.`,
  );
}

/** In this process: in lock-step only one of the simulator and the station works at a time. */
export function lockstepSimulator(task: Task): StartSimulator {
  const scene = sceneOf(task);
  return async (seed) => {
    const { Simulator } = await import("../../sim/simulator.ts");
    return Simulator.start({ scene, port: 0, rate: task.rate, lockstep: true, seed });
  };
}
