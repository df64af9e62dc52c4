import type { Check, Draft, TaskChange, TaskProblem } from "../../../protocol/connect.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Answers } from "../../../protocol/queries.ts";
import { BUILT_IN_TASKS } from "../../../protocol/simulator.ts";
import type { Task } from "../../../protocol/task.ts";
import { attempt, robotChecks, taskChecks } from "../../robot/checkup.ts";
import { survey } from "../../robot/survey.ts";
import { resumeObstacle } from "../../training/resume-obstacle.ts";
import { changeOf, destinationOf, requireSomethingToOpen } from "../../workspace/task-change.ts";
import { parseTask, TaskFileError } from "../../workspace/task-file.ts";

export type Saving = { readonly folder: string; readonly task: Task };

/** Listens to a robot for the Connect screen, and moves nothing. It answers in JSON text. */
export class RobotProbe {
  async survey(url: string): Promise<string> {
    return JSON.stringify(await survey(url));
  }

  /** `open` is the open workspace, if the task is to be saved. */
  async checkTask(draft: Draft, open?: Saving): Promise<string> {
    return JSON.stringify(await checkDraft(draft, open));
  }
}

async function checkDraft({ text, url, guard }: Draft, open: Saving | undefined): Promise<Answers["checkTask"]> {
  let task: Task;
  try {
    ({ task } = parseTask(text, "The task"));
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const problem: TaskProblem | undefined = error instanceof TaskFileError ? error.problem : undefined;
    return { task: null, checks: [{ name: "task", ok: false, detail: error.message }], problem };
  }
  let change: TaskChange | undefined;
  const saving = await attempt("save", async (): Promise<Check[]> => {
    if (!open) return [];
    const workspace = await destinationOf(task, open);
    const hasSimulator = (BUILT_IN_TASKS as readonly string[]).includes(task.simulator ?? task.name);
    await requireSomethingToOpen({ workspace, task, robot: url, guard, hasSimulator });
    change = await changeOf(task, workspace, resumeObstacle);
    return [];
  });
  return {
    task,
    checks: [...taskChecks(task), ...(url ? await robotChecks(url, task, guard) : []), ...saving],
    change,
  };
}
