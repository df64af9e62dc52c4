import type { Settings } from "../../protocol/policy.ts";
import { InputError } from "../../protocol/errors.ts";
import { TEACHER } from "../../protocol/practice.ts";
import { publishForeignPolicy, readForeignPolicy } from "../training/foreign-policy.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** The setting that --teacher stands for. An ONNX file is first kept in the workspace, as a version. */
export async function teacherSetting({ policies, task }: Workspace, teacher: string | undefined): Promise<Settings> {
  if (teacher === undefined) return {};
  if (teacher === "none") return { teacher };
  if (teacher === "topic") {
    if (!task.teacher) throw new InputError('The task has no teacher topic. Add "teacher:" to task.yaml.');
    return { teacher: "auto" };
  }
  const isFile = teacher.toLowerCase().endsWith(".onnx");
  const card = isFile
    ? await publishForeignPolicy(policies, task, await readForeignPolicy(teacher, task, {}), TEACHER)
    : await policies.card(teacher);
  return { teacher: card.id };
}
