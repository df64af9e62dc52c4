import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, table, warn } from "../terminal.ts";

export async function policies(
  flags: JsonFlag & { readonly workspace: string; readonly pin?: string; readonly unpin?: string },
): Promise<void> {
  const workspace = await Workspace.open(flags.workspace, warn);
  const named = flags.pin ?? flags.unpin;
  if (named !== undefined) await workspace.pinPolicy(named, flags.pin !== undefined);
  const reasons = await workspace.kept.reasons();
  const list = (await workspace.policies.cards()).map(({ id, createdAt, method, updates, trainedOn, distance }) => ({
    ...{ id, createdAt, method, updates, trainedOn, distance },
    kept: [...(reasons.get(id) ?? [])],
  }));
  const rows = list.map(({ id, method, updates, trainedOn, kept, distance }) => [
    id,
    method,
    updates,
    trainedOn.episodes,
    kept.join(", "),
    distance === undefined ? "" : `${distance.toFixed(2)} from the demos`,
  ]);
  print(
    flags,
    list,
    list.length > 0 ? table([["id", "method", "updates", "episodes", "kept as", ""], ...rows]) : "No policies yet.",
  );
}
