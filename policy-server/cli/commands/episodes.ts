import { operatorOf } from "../../../protocol/operators.ts";
import { outcomeOf, standing, verdictsOf } from "../../../protocol/verdicts.ts";
import { isLocked } from "../../workspace/lock.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, table, warn } from "../terminal.ts";

export async function episodes(flags: JsonFlag & { readonly workspace: string }): Promise<void> {
  const workspace = await Workspace.open(flags.workspace, warn);
  const verdicts = verdictsOf(standing(await workspace.feedback.read()));
  // Its recorder has repaired whatever a crash left, so a file with no end is still being written.
  const finished = (await isLocked(workspace.folder)) && new Set((await workspace.episodes.list()).map(({ id }) => id));
  const list = (await workspace.episodes.list({ unfinished: true })).map((episode) => {
    const verdict = verdicts.get(episode.id);
    if (finished && episode.outcome === "crash" && !finished.has(episode.id))
      return { ...episode, outcome: "running", recordedOutcome: "running", mark: null };
    return {
      ...episode,
      outcome: outcomeOf(episode, verdict),
      recordedOutcome: episode.outcome,
      mark: verdict?.mark ?? null,
    };
  });
  const columns = ["id", "kind", "operator", "steps", "takeovers", "outcome", "mark", "number"] as const;
  const text = table([
    columns,
    ...list.map((episode) =>
      columns.map((column) => (column === "operator" ? operatorOf(episode) : episode[column]) ?? "-"),
    ),
  ]);
  print(flags, list, list.length > 0 ? text : "No episodes yet.");
}
