/** An import that has been looked over and can be carried out. */
import { relative } from "node:path";
import type { InputError } from "../../../protocol/errors.ts";
import { guessWarnings } from "../../../protocol/guesses.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { actionComponents, observationNames } from "../../../protocol/task.ts";
import type { ImportPreview } from "../../../protocol/transfer.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import { joinSplitBags } from "../bags/splits.ts";
import { finishDraft } from "../draft-task.ts";
import { Findings, SILENT } from "../findings.ts";
import type { Context } from "../source.ts";
import { withDataSet } from "./data-set.ts";
import { Planner, presentIn, type Request } from "./planner.ts";
import { checkLimits } from "./plausibility.ts";
import { markable, writeSets } from "./write-sets.ts";

export type Plan = {
  readonly preview: ImportPreview;
  /** Writes the new episodes, numbered from `firstNumber`, and their feedback. */
  write(staging: string, firstNumber: number, onSteps: (count: number) => void): Promise<void>;
};

export async function planImport(
  paths: readonly string[],
  request: Request,
  workspace: Workspace | undefined,
  scratch: string,
): Promise<Plan> {
  const findings = new Findings();
  const { options, namedFrom } = request;
  const context: Context = {
    options,
    scratch,
    warn: findings.warn,
    guess: findings.guess,
    leaveOut: findings.leaveOut,
  };
  const present = await presentIn(workspace);
  const planner = new Planner(request, present);
  const refusals: InputError[] = [];
  for (const { path, parts } of await joinSplitBags(paths, scratch)) {
    const location = { path, parts, name: namedFrom ? relative(namedFrom, path) || "The folder" : path };
    await withDataSet(location, context, (source, own) => planner.add(location, source, own)).catch(
      (error: InputError) => refusals.push(error),
    );
    requireWithin("episodes", planner.taken.size, "The number of episodes");
  }
  const { sets, ranges, draft } = planner;
  // In a folder of many, one that cannot be read does not keep the others out.
  if (sets.length === 0) {
    const [first] = refusals as [InputError];
    first.message = refusals
      .slice(0, 20)
      .map(({ message }) => message)
      .join("\n");
    throw first;
  }
  for (const { message } of refusals) findings.leaveOut(`${message} It is left out.`);

  const episodes = sets.flatMap((set) => set.episodes.map((episode) => ({ ...episode, from: set.name })));
  const longest = episodes.reduce((most, { steps }) => Math.max(most, steps), 0);
  const file = planner.ownTask ?? (draft && finishDraft(draft, longest, ranges.action));
  const task = file?.task ?? planner.task!;
  checkLimits(ranges.action, task, findings);
  if (draft) for (const sentence of guessWarnings(task)) findings.guess(sentence, "routine");
  const added = new Set(episodes.flatMap(({ id, isNew }) => (isNew ? id : [])));
  const remarked = [...markable(sets)].filter(
    (id) => options.mark && !added.has(id) && present.verdicts.get(id)?.mark !== options.mark,
  );
  const components = actionComponents(task);

  return {
    preview: {
      ...(remarked.length > 0 && { remarked: remarked.length }),
      task,
      madeTask: file?.text ?? null,
      sets: sets.map(({ name, format, contents, actions, mapping }) => ({ name, format, contents, actions, mapping })),
      fields: [
        ...observationNames(task).map((name, at) => ({
          name,
          role: "observation" as const,
          ...ranges.observation[at]!,
        })),
        ...ranges.action.map((range, at) => ({ name: components[at]!.name, role: "action" as const, ...range })),
      ],
      episodes: episodes.map((episode) => ({ ...episode, fingerprint: undefined })),
      warnings: [...findings.warnings],
      guessed: [...findings.guessed],
      leftOut: [...findings.leftOut],
    },
    write: (staging, firstNumber, onSteps) =>
      writeSets(sets, task, { ...context, ...SILENT }, workspace, { staging, firstNumber, onSteps }),
  };
}
