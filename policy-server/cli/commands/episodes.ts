import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, table, warn } from "../terminal.ts";

export async function episodes(flags: JsonFlag & { readonly workspace: string }): Promise<void> {
  const list = await (await Workspace.open(flags.workspace, warn)).episodes.list({ unfinished: true });
  const columns = ["id", "kind", "operator", "steps", "takeovers", "outcome"] as const;
  const text = table([columns, ...list.map((episode) => columns.map((column) => episode[column]))]);
  print(
    flags,
    list.map((episode) => ({ ...episode, mark: null })),
    list.length > 0 ? text : "No episodes yet.",
  );
}
