import { exportBundle, exportGuard } from "../../deploy/bundle.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, warn } from "../terminal.ts";

export async function exportPolicy(
  flags: JsonFlag & { readonly workspace: string; readonly policy: string; readonly out: string },
): Promise<void> {
  const { policies, task } = await Workspace.open(flags.workspace, warn);
  const policy = flags.policy === "none" ? undefined : await policies.read(flags.policy);
  const files = await (policy ? exportBundle(policy, flags.out) : exportGuard(task, flags.out));
  const id = policy?.card.id ?? null;
  print(flags, { policy: id, files }, [`Exported ${id ?? "a guard with no policy"}:`, ...files].join("\n  "));
}
