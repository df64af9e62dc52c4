/** An import that has been looked over and can be carried out. */
import { basename, join, relative, resolve } from "node:path";
import { type ActionOrigin, IMPORTED_EPISODE_VERSION } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Entry } from "../../../protocol/feedback.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import type { ImportOptions, ImportPreview } from "../../../protocol/transfer.ts";
import { standing, verdictsOf } from "../../../protocol/verdicts.ts";
import { writeEpisodeFile } from "../../workspace/episode-file.ts";
import { FEEDBACK_FILE, FeedbackLog, stamped } from "../../workspace/feedback-log.ts";
import type { TaskFile } from "../../workspace/task-file.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import { finishDraft, type Range } from "../draft-task.ts";
import { withPositionCommands } from "../position-commands.ts";
import type { Context, Draft } from "../source.ts";
import { widen } from "./cuts.ts";
import { actionOrigin, episodesIn, type Location, rowsFor, withDataSet } from "./data-set.ts";
import { markEntries, type MarkedRun, partsOf } from "./episode-parts.ts";
import { Identities } from "./fingerprint.ts";
import { survey, type Surveyed } from "./survey.ts";

const EPISODES_PLOTTED = 50;
/** Who gave the marks, and drove the episodes, that came from outside. */
const BY = "imported";

export type Plan = {
  readonly preview: ImportPreview;
  /** Writes the new episodes, numbered from `firstNumber`, and their feedback. */
  write(staging: string, firstNumber: number, onSteps: (count: number) => void): Promise<void>;
};

export type Request = {
  readonly paths: readonly string[];
  /** Data sets are named by their path from here, or else as they were given. */
  readonly namedFrom?: string;
  /** Without one, it is made from the data. */
  readonly task?: Task;
  readonly options: ImportOptions;
};

type Planned = Surveyed & { readonly id: string; readonly isNew: boolean };
type PlannedSet = Location & ImportPreview["sets"][number] & { readonly episodes: readonly Planned[] };

export async function planImport(
  paths: readonly string[],
  request: Request,
  workspace: Workspace | undefined,
  scratch: string,
): Promise<Plan> {
  const warnings = new Set<string>();
  const { options } = request;
  const context: Context = { options, scratch, warn: (message) => void warnings.add(message) };
  const identities = new Identities(workspace?.episodes, await workspace?.episodes.list());
  const ranges = { observation: [] as Range[], action: [] as Range[] };
  const sets: PlannedSet[] = [];
  const taken = new Set<string>();
  const refusals: InputError[] = [];
  let task = request.task;
  let draft: Draft | undefined;
  let ownTask: TaskFile | undefined;

  for (const path of paths) {
    const location = { path, name: request.namedFrom ? relative(request.namedFrom, path) || "The folder" : path };
    await withDataSet(location, context, async (source, own) => {
      const isOwnFit = !task && !options.observe && !options.actions;
      const file = isOwnFit ? source.ownTask : undefined;
      const withActions = !options.actions || options.actions === "recorded";
      const made = task || file ? undefined : await withPositionCommands(await source.draft(withActions), source);
      const fitted = task ?? file?.task ?? made!.task;
      const actions: ActionOrigin = actionOrigin(source, fitted, own);
      const found = await survey(
        rowsFor(source, fitted, actions, false, own),
        fitted,
        options,
        EPISODES_PLOTTED - taken.size,
      );
      [task, draft, ownTask] = [fitted, draft ?? made, ownTask ?? file];
      for (const role of ["observation", "action"] as const)
        for (const bound of ["min", "max"] as const)
          widen(
            ranges[role],
            found[role].map((range) => range[bound]),
          );

      const repeats = new Map<string, number>();
      const episodes: Planned[] = [];
      for (const episode of found.episodes) {
        const repeat = repeats.get(episode.fingerprint) ?? 0;
        repeats.set(episode.fingerprint, repeat + 1);
        const { id, isNew } = await identities.identify(episode.fingerprint, episode.steps, repeat);
        episodes.push({ ...episode, id, isNew: isNew && !taken.has(id) });
        taken.add(id);
      }
      sets.push({ ...location, format: source.format, contents: source.contents, actions, episodes });
    }).catch((error: InputError) => refusals.push(error));
    requireWithin("episodes", taken.size, "The number of episodes");
  }
  // In a folder of many, one that cannot be read does not keep the others out.
  if (sets.length === 0) {
    const [first] = refusals as [InputError];
    first.message = refusals
      .slice(0, 20)
      .map(({ message }) => message)
      .join("\n");
    throw first;
  }
  for (const { message } of refusals) warnings.add(`${message} It is left out.`);

  const episodes = sets.flatMap((set) => set.episodes.map((episode) => ({ ...episode, from: set.name })));
  const longest = episodes.reduce((most, { steps }) => Math.max(most, steps), 0);
  const file = ownTask ?? (draft && finishDraft(draft, longest, ranges.action));
  const final = file?.task ?? task!;
  const components = actionComponents(final);
  const beyond = components.filter(({ min, max }, at) => {
    const slack = 1e-4 * (max - min);
    return ranges.action[at] && (ranges.action[at].min < min - slack || ranges.action[at].max > max + slack);
  });
  if (beyond.length > 0) {
    const names = beyond
      .slice(0, 10)
      .map(({ name }) => name)
      .join(", ");
    warnings.add(
      `Actions go past the task's limits in ${names}. They are kept, and training clips them to the limits.`,
    );
  }

  const verdicts = verdictsOf(standing((options.mark && (await workspace?.feedback.read())) ?? []));
  const added = new Set(episodes.flatMap(({ id, isNew }) => (isNew ? id : [])));
  const remarked = [...taken].filter((id) => options.mark && !added.has(id) && verdicts.get(id)?.mark !== options.mark);

  return {
    preview: {
      ...(remarked.length > 0 && { remarked: remarked.length }),
      task: final,
      madeTask: file?.text ?? null,
      sets: sets.map(({ name, format, contents, actions }) => ({ name, format, contents, actions })),
      fields: [
        ...observationNames(final).map((name, at) => ({
          name,
          role: "observation" as const,
          ...ranges.observation[at]!,
        })),
        ...ranges.action.map((range, at) => ({ name: components[at]!.name, role: "action" as const, ...range })),
      ],
      episodes: episodes.map((episode) => ({ ...episode, fingerprint: undefined })),
      warnings: [...warnings],
    },
    write: (staging, firstNumber, onSteps) =>
      writeSets(sets, final, { ...context, warn: () => undefined }, workspace, { staging, firstNumber, onSteps }),
  };
}

async function writeSets(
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
      for await (const rows of episodesIn(rowsFor(source, task, set.actions, true, own))) {
        const episode = left.pop();
        if (!episode?.isNew) continue;
        const { id, kind, name, steps, operatorName, instruction } = episode;
        const imported = { format: set.format, from: basename(resolve(set.path)), name, actions: set.actions };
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
  for (const id of mark ? new Set(sets.flatMap(({ episodes }) => episodes.map((episode) => episode.id))) : [])
    if (verdicts.get(id)?.mark !== mark) entries.push({ kind: "mark", episode: id, mark: mark! });
  await new FeedbackLog(join(staging, FEEDBACK_FILE), context.warn).appendLines(
    entries.map((entry) => stamped(entry, BY)),
  );
}
