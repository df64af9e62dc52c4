import { figuresByOperator } from "../../../protocol/operators.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { percent, print, table, warn } from "../terminal.ts";

export async function operators(flags: JsonFlag & { readonly workspace: string }): Promise<void> {
  const list = figuresByOperator(await (await Workspace.open(flags.workspace, warn)).reviewedEpisodes());
  const head = ["operator", "minutes", "demos", "succeeded", "in ticks", "runs", "takeovers a run", "drove"];
  const rows = list.map((each) => [
    ...[
      each.operator,
      each.minutes.toFixed(1),
      each.demos,
      percent(each.demoSuccessRate),
      each.demoTicks?.toFixed(0) ?? "-",
    ],
    ...[each.runs, each.takeoversPerRun?.toFixed(1) ?? "-", percent(each.humanShare)],
  ]);
  print(flags, list, list.length > 0 ? table([head, ...rows]) : "No episodes yet.");
}
