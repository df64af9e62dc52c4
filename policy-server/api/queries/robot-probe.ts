import type { Draft } from "../../../protocol/connect.ts";
import type { Task } from "../../../protocol/task.ts";
import { attempt, robotChecks, taskCheck } from "../../robot/checkup.ts";
import { survey } from "../../robot/survey.ts";
import { parseTask } from "../../workspace/task-file.ts";

/** Listens to a robot for the Connect screen, and moves nothing. It answers in JSON text. */
export class RobotProbe {
  async survey(url: string): Promise<string> {
    return JSON.stringify(await survey(url));
  }

  async checkTask({ text, url, guard }: Draft): Promise<string> {
    let task: Task | null = null;
    const checks = await attempt("task", async () => {
      ({ task } = parseTask(text, "The task"));
      return [taskCheck(task), ...(url ? await robotChecks(url, task, guard) : [])];
    });
    return JSON.stringify({ task, checks });
  }
}
