import { exportBundle } from "../../deploy/bundle.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, warn } from "../terminal.ts";

export async function exportPolicy(
  flags: JsonFlag & { readonly workspace: string; readonly policy: string; readonly out: string },
): Promise<void> {
  const policy = await (await Workspace.open(flags.workspace, warn)).policies.read(flags.policy);
  const files = await exportBundle(policy, flags.out);
  print(flags, { policy: policy.card.id, files }, [`Exported ${policy.card.id}:`, ...files].join("\n  "));
}
