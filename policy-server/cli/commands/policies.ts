import { bestOf } from "../../../protocol/track-records.ts";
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
  const [cards, scores] = [await workspace.policies.cards(), await workspace.scores()];
  const best = bestOf(
    scores,
    cards.map(({ id }) => id),
  );
  const list = cards.map(({ id, createdAt, method, updates, trainedOn, distance }) => ({
    ...{ id, createdAt, method, updates, trainedOn, distance },
    kept: [...(reasons.get(id) ?? [])],
    unaided: scores.get(id) ?? null,
    best: id === best,
  }));
  const rows = list.map(({ id, method, updates, trainedOn, kept, distance, unaided, best }) => [
    id,
    method,
    updates,
    trainedOn.episodes,
    unaided ? `${unaided.successes} of ${unaided.trials}${best ? ", best" : ""}` : "untried",
    kept.join(", "),
    distance === undefined ? "" : `${distance.toFixed(2)} from the demos`,
  ]);
  print(
    flags,
    list,
    list.length > 0
      ? table([["id", "method", "updates", "episodes", "unaided", "kept as", ""], ...rows])
      : "No policies yet.",
  );
}
