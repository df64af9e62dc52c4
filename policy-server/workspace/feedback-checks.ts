/** Refuses feedback that could mean nothing, before it reaches the log. */
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import { type Clip, type Entry, episodesOf, type Label, MAX_RANKED } from "../../protocol/feedback.ts";
import { clipKey } from "../../protocol/preferences.ts";
import { actionComponents, type Task } from "../../protocol/task.ts";
import { outcomeOf, standing, verdictsOf } from "../../protocol/verdicts.ts";
import type { FeedbackLog } from "./feedback-log.ts";

/** Of each action's range: a value that was rounded for display may lie just past a limit. */
const LIMIT_TOLERANCE = 1e-4;

export type Known = {
  readonly task: Task;
  readonly episodes: readonly EpisodeSummary[];
  readonly feedback: FeedbackLog;
};

export async function checkEntry(entry: Entry, { task, episodes, feedback }: Known): Promise<void> {
  const named = episodesOf(entry);
  const wanted = new Set(named);
  const lengths = new Map(episodes.filter(({ id }) => wanted.has(id)).map(({ id, steps }) => [id, steps]));
  const unknown = named.find((id) => !lengths.has(id));
  if (unknown !== undefined) throw new InputError(`There is no finished episode "${unknown}" in this workspace.`);

  if (entry.kind === "ranking" || (entry.kind === "comparison" && entry.choice !== "skip")) {
    const verdicts = verdictsOf(standing(await feedback.read()));
    const discarded = episodes.find((one) => wanted.has(one.id) && outcomeOf(one, verdicts.get(one.id)) === "discard");
    if (discarded) throw new InputError(`Episode #${discarded.number} is discarded. Restore it before you rank it.`);
  }

  const checkClip = ({ episode, start, end }: Clip): void => {
    const steps = lengths.get(episode) ?? 0;
    if (start >= end) throw new InputError(`The stretch from step ${start} up to ${end} holds no step.`);
    if (end > steps) throw new InputError(`Episode ${episode} has ${steps} steps, so it has no step ${end - 1}.`);
  };
  switch (entry.kind) {
    case "label":
      checkClip({ ...entry, end: entry.start + entry.actions.length });
      return checkActions(entry, task);
    case "mark":
      return entry.stretch && checkClip({ episode: entry.episode, ...entry.stretch });
    case "comparison":
      [entry.left, entry.right].forEach(checkClip);
      if (clipKey(entry.left) === clipKey(entry.right)) throw new InputError("A clip cannot be compared with itself.");
      return;
    case "ranking":
      if (new Set(named).size < named.length) throw new InputError("A ranking may name each episode only once.");
      if (named.length < 2 || named.length > MAX_RANKED)
        throw new InputError(`A ranking needs from 2 to ${MAX_RANKED} episodes, and this one has ${named.length}.`);
      return;
    case "undo":
      if (!(await feedback.has(entry.target))) throw new InputError(`There is no feedback "${entry.target}" to undo.`);
      return;
    case "note":
    case "outcome":
    case "discard":
      return;
  }
}

function checkActions({ actions }: Label, task: Task): void {
  const components = actionComponents(task);
  for (const action of actions) {
    if (action.length !== components.length) {
      const names = components.map(({ name }) => name).join(", ");
      throw new InputError(
        `An action needs ${components.length} values (${names}), and this one has ${action.length}.`,
      );
    }
    components.forEach(({ name, min, max }, index) => {
      const [value, slack] = [action[index] ?? NaN, LIMIT_TOLERANCE * (max - min)];
      if (!(value >= min - slack && value <= max + slack))
        throw new InputError(`${name} must lie between ${min} and ${max}, and the label has ${value}.`);
    });
  }
}
