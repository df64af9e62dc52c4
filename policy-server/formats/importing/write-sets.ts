/** The second pass over an import's data sets, which writes their new episodes and their marks. */
import { basename, join, resolve } from "node:path";
import { IMPORTED_EPISODE_VERSION } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Entry } from "../../../protocol/feedback.ts";
import type { Task } from "../../../protocol/task.ts";
import { standing, verdictsOf } from "../../../protocol/verdicts.ts";
import { writeEpisodeFile } from "../../workspace/episode-file.ts";
import { FEEDBACK_FILE, FeedbackLog, stamped } from "../../workspace/feedback-log.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import type { Context } from "../source.ts";
import { episodesIn, rowsFor, withDataSet } from "./data-set.ts";
import { markEntries, type MarkedRun, partsOf } from "./episode-parts.ts";
import type { PlannedSet } from "./planner.ts";

/** Who gave the marks, and drove the episodes, that came from outside. */
const BY = "imported";

/** The ids that will be in the workspace afterwards. */
export const markable = (sets: readonly PlannedSet[]): Set<string> =>
  new Set(sets.flatMap(({ episodes }) => episodes.flatMap(({ id, isReread }) => (isReread ? [] : id))));

export async function writeSets(
  sets: readonly PlannedSet[],
  task: Task,
  context: Context,
  workspace: Workspace | undefined,
  { staging, firstNumber, onSteps }: { staging: string; firstNumber: number; onSteps: (count: number) => void },
): Promise<void> {
  const { options } = context;
  const entries: Entry[] = [];
  let number = firstNumber;
  for (const set of sets.filter(({ episodes }) => episodes.some(({ isNew }) => isNew))) {
    await withDataSet(set, context, async (source, own) => {
      const left = [...set.episodes].reverse();
      for await (const rows of episodesIn(await rowsFor(source, task, set.actions, true, own))) {
        const episode = left.pop();
        if (!episode?.isNew) continue;
        const { id, kind, name, steps, operatorName, instruction } = episode;
        const imported = {
          format: set.format,
          from: basename(resolve(set.path)),
          name,
          actions: set.actions,
          timed: true,
        };
        const identity = { id, number: number++, startedAt: new Date().toISOString(), kind, operator: BY };
        const marks: MarkedRun[] = [];
        const header = {
          version: IMPORTED_EPISODE_VERSION,
          ...identity,
          operatorName,
          instruction,
          imported,
          task,
        } as const;
        await writeEpisodeFile(join(staging, `${id}.mcap`), header, partsOf(rows, episode, options, marks));
        if (!options.mark) entries.push(...markEntries(id, steps, marks));
        onSteps(steps);
      }
      if (left.length > 0) throw new InputError("It changed while it was being imported.");
    });
  }
  const { mark } = options;
  const verdicts = verdictsOf(standing((await workspace?.feedback.read()) ?? []));
  for (const id of mark ? markable(sets) : [])
    if (verdicts.get(id)?.mark !== mark) entries.push({ kind: "mark", episode: id, mark: mark! });
  await new FeedbackLog(join(staging, FEEDBACK_FILE), context.warn).appendLines(
    entries.map((entry) => stamped(entry, BY)),
  );
}
