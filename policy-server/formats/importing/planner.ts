import type { ActionOrigin, EpisodeSummary } from "../../../protocol/episode.ts";
import { counted } from "../../../protocol/numbers.ts";
import type { Task } from "../../../protocol/task.ts";
import type { ImportOptions, ImportPreview } from "../../../protocol/transfer.ts";
import { standing, verdictsOf } from "../../../protocol/verdicts.ts";
import type { EpisodeStore } from "../../workspace/episode-store.ts";
import type { TaskFile } from "../../workspace/task-file.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import type { Range } from "../draft-task.ts";
import { listed } from "../findings.ts";
import { checkVelocities, withPositionCommands } from "../position-commands.ts";
import type { Context, Draft, Source } from "../source.ts";
import { widen } from "./cuts.ts";
import { actionOrigin, type Location, rowsFor } from "./data-set.ts";
import { importedEarlier, sameRowsAs } from "./earlier-imports.ts";
import { Identities } from "./fingerprint.ts";
import { checkLengths, checkUnits, observedRanges } from "./plausibility.ts";
import { survey, type Surveyed } from "./survey.ts";

const EPISODES_PLOTTED = 50;

export type Request = {
  readonly paths: readonly string[];
  /** Data sets are named by their path from here, or else as they were given. */
  readonly namedFrom?: string;
  /** Without one, it is made from the data. */
  readonly task?: Task;
  readonly options: ImportOptions;
  /** Decode every picture too. An import that follows at once does that anyway, and adds nothing if it fails. */
  readonly checkPictures?: boolean;
};

/** `isReread` is for one that the workspace has under another id, as an earlier release read it. */
type Planned = Surveyed & { readonly id: string; readonly isNew: boolean; readonly isReread?: boolean };
export type PlannedSet = Location & ImportPreview["sets"][number] & { readonly episodes: readonly Planned[] };

/** What the workspace has already. */
type Present = {
  readonly store: EpisodeStore | undefined;
  readonly identities: Identities;
  readonly verdicts: ReturnType<typeof verdictsOf>;
  readonly inUse: readonly EpisodeSummary[];
  readonly observed: Range[];
};

export async function presentIn(workspace: Workspace | undefined): Promise<Present> {
  const episodes = (await workspace?.episodes.list()) ?? [];
  const verdicts = verdictsOf(standing((await workspace?.feedback.read()) ?? []));
  const inUse = episodes.filter(({ id }) => !verdicts.get(id)?.discarded);
  const store = workspace?.episodes;
  return {
    store,
    identities: new Identities(store, episodes),
    verdicts,
    inUse,
    observed: await observedRanges(workspace),
  };
}

/** Looks data sets over, one after another. The first that can be read settles the task. */
export class Planner {
  readonly sets: PlannedSet[] = [];
  readonly ranges = { observation: [] as Range[], action: [] as Range[] };
  readonly taken = new Set<string>();
  task: Task | undefined;
  draft: Draft | undefined;
  ownTask: TaskFile | undefined;
  readonly #request: Request;
  readonly #present: Present;

  constructor(request: Request, present: Present) {
    [this.#request, this.#present, this.task] = [request, present, request.task];
  }

  async add(location: Location, source: Source, context: Context): Promise<void> {
    const { options, checkPictures = false } = this.#request;
    const file = !this.task && !options.observe && !options.actions ? source.ownTask : undefined;
    const withActions = !options.actions || options.actions === "recorded";
    const made = this.task || file ? undefined : await withPositionCommands(await source.draft(withActions), source);
    const task = this.task ?? file?.task ?? made!.task;
    const actions = actionOrigin(source, task, context);
    const rows = await rowsFor(source, task, actions, checkPictures, context);
    const found = await survey(rows, task, options, EPISODES_PLOTTED - this.taken.size);
    const mapping = source.mapping?.(task, actions === "recorded");
    const episodes = await this.#identified(found.episodes, { location, source, task, actions }, context);

    [this.task, this.draft, this.ownTask] = [task, this.draft ?? made, this.ownTask ?? file];
    const { observed } = this.#present;
    const known = observed.length > 0 ? { ...this.ranges, observation: observed } : this.ranges;
    // What Reins exported is what it recorded.
    if (!source.ownTask) checkUnits(found, task, known, this.draft !== undefined, context);
    if (!source.ownTask && !this.draft && mapping && actions === "recorded")
      await checkVelocities(task, source, context);
    checkLengths(found, context);
    for (const role of ["observation", "action"] as const)
      for (const bound of ["min", "max"] as const)
        widen(
          this.ranges[role],
          found[role].map((range) => range[bound]),
        );
    for (const { id } of episodes) this.taken.add(id);
    this.sets.push({ ...location, format: source.format, contents: source.contents, actions, mapping, episodes });
  }

  async #identified(
    found: readonly Surveyed[],
    { location, source, task, actions }: { location: Location; source: Source; task: Task; actions: ActionOrigin },
    { leaveOut }: Context,
  ): Promise<Planned[]> {
    const repeats = new Map<string, number>();
    const episodes: Planned[] = [];
    for (const episode of found) {
      const repeat = repeats.get(episode.fingerprint) ?? 0;
      repeats.set(episode.fingerprint, repeat + 1);
      const { id, isNew } = await this.#present.identities.identify(episode.fingerprint, episode.steps, repeat);
      episodes.push({ ...episode, id, isNew: isNew && !this.taken.has(id) });
    }
    const ids = new Set(episodes.map(({ id }) => id));
    const earlier = importedEarlier(this.#present.inUse, location, actions).filter(({ id }) => !ids.has(id));
    if (earlier.length === 0 || !episodes.some(({ isNew }) => isNew)) return episodes;
    const isThere = await sameRowsAs(earlier, this.#present.store!, source, task);
    const repeated = episodes.filter(({ name, isNew }) => isNew && isThere(name)).length;
    if (repeated > 0) {
      leaveOut(
        `An earlier release imported ${counted(repeated, "episode")} of it, and read the data differently. No second copy is added. ` +
          `To take today's reading, discard ${listed(earlier.map(({ number }) => `#${number}`))} in Review and import again.`,
      );
    }
    return episodes.map((episode) =>
      episode.isNew && isThere(episode.name) ? { ...episode, isNew: false, isReread: true } : episode,
    );
  }
}
