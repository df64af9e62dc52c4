import { InputError } from "../../../protocol/errors.ts";
import { type ForeignOptions, publishForeignPolicy, readForeignPolicy } from "../../training/foreign-policy.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { taskForWorkspace } from "../tasks.ts";
import { print, warn } from "../terminal.ts";

type ImportFlags = JsonFlag & ForeignOptions & { readonly workspace: string; readonly task?: string };

export async function importFile(path: string, flags: ImportFlags): Promise<void> {
  if (!/\.onnx$/i.test(path)) throw new InputError(`${path} is not an .onnx file, and only policies can be imported.`);
  if (!flags.task && !Workspace.exists(flags.workspace))
    throw new InputError(`${flags.workspace} is not a workspace yet. Name the policy's task with --task.`);
  const { task, file } = await taskForWorkspace(flags.workspace, flags.task);
  const policy = await readForeignPolicy(path, task, flags);
  const workspace = await Workspace.claim(flags.workspace, warn, file);
  const { id } = await publishForeignPolicy(workspace.policies, task, policy).finally(() => workspace.close());
  print(flags, { policy: id, episodes: 0, steps: 0 }, `Imported as policy ${id}. Teaching now starts from it.`);
}
