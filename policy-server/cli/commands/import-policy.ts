import type { PolicyImportOptions } from "../../../protocol/bases.ts";
import { InputError } from "../../../protocol/errors.ts";
import { publishForeignPolicy, readForeignPolicy } from "../../training/foreign-policy.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { taskForWorkspace } from "../tasks.ts";
import { print, warn } from "../terminal.ts";

type Flags = JsonFlag &
  PolicyImportOptions & { readonly workspace?: string; readonly task?: string; readonly preview?: boolean };

export async function importPolicy(source: string, flags: Flags): Promise<void> {
  if (!flags.task && !(flags.workspace && Workspace.exists(flags.workspace)))
    throw new InputError(`${flags.workspace ?? "There"} is not a workspace yet. Name the policy's task with --task.`);
  const { task, file } = await taskForWorkspace(flags.workspace, flags.task);
  const policy = await readForeignPolicy(source, task, flags);
  const { kind, mapping, warnings, editLimit = 1 } = policy.preview;
  warnings.forEach(warn);
  const width = Math.max(...mapping.map(([port]) => port.length));
  const lines = [
    `${kind}:`,
    ...mapping.map(([port, meaning]) => `  ${port.padEnd(width)}  ${meaning}`),
    `An editor may change its actions by up to ${Number((100 * editLimit).toPrecision(3))}% of their range.`,
  ];
  const answer = { episodes: 0, steps: 0, kind, mapping: Object.fromEntries(mapping), editLimit, warnings };
  if (flags.preview)
    return print(flags, { policy: null, ...answer }, [...lines, "The policy fits the task."].join("\n"));
  const workspace = await Workspace.claim(flags.workspace!, warn, file);
  const { id } = await publishForeignPolicy(workspace.policies, task, policy).finally(() => workspace.close());
  print(
    flags,
    { policy: id, ...answer },
    [...lines, `Imported as policy ${id}. Teaching now starts from it.`].join("\n"),
  );
}
