/** Another workspace of the same task, as something to import: its episodes, whole, and its feedback. */
import { basename, join } from "node:path";
import type { EpisodeHeader } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { type Entry, episodesOf } from "../../../protocol/feedback.ts";
import { otherTask, type Task } from "../../../protocol/task.ts";
import { copyEpisode, wholeHeader } from "../../workspace/episode-copy.ts";
import { FEEDBACK_FILE, FeedbackLog, stamped } from "../../workspace/feedback-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { Misfit } from "../source.ts";
import type { Plan, Request } from "./plan.ts";

export async function planMerge(folder: string, request: Request, into: Workspace | undefined): Promise<Plan> {
  const warnings = new Set<string>();
  const other = await Workspace.open(folder, (message) => void warnings.add(message));
  const name = basename(other.folder);
  const { mark, ...cutting } = request.options;
  if (Object.values(cutting).some((value) => value !== undefined && value !== true))
    throw new InputError(`${name} is a workspace. Its episodes are taken as they are, and can only be given a mark.`);
  const task: Task = request.task ?? other.task;
  const mismatch = otherTask(task, other.task);
  if (mismatch) throw new Misfit(`The workspace ${name} does not fit the task "${task.name}": ${mismatch}.`);

  const present = new Set((await into?.episodes.list())?.map(({ id }) => id));
  const episodes = [];
  const headers = new Map<string, EpisodeHeader>();
  for (const summary of await other.episodes.list({ unfinished: true })) {
    const { id, number, steps, seconds, kind, outcome } = summary;
    const header = present.has(id) ? undefined : await wholeHeader(other.episodes.pathOf(id));
    if (header) headers.set(id, header);
    if (header ?? present.has(id))
      episodes.push({
        id,
        from: name,
        name: `#${number}`,
        steps,
        start: 0,
        seconds,
        kind,
        outcome,
        isNew: !present.has(id),
      });
    else
      warnings.add(
        `Episode ${id} of ${name} is unfinished or damaged, and is left out. Opening ${name} in the app closes an unfinished one.`,
      );
  }
  const known = new Set((await into?.feedback.read())?.map(({ id }) => id));
  const isHere = (id: string): boolean => headers.has(id) || present.has(id);
  const feedback = (await other.feedback.read()).filter(
    (line) => !known.has(line.id) && episodesOf(line).every(isHere),
  );
  const marks = [...headers.keys()].flatMap((episode): Entry[] => (mark ? [{ kind: "mark", episode, mark }] : []));
  const contents = [
    { name: "episodes", type: "new here", count: headers.size },
    { name: "feedback", type: "new here", count: feedback.length },
  ];

  return {
    preview: {
      task,
      madeTask: request.task ? null : await other.readTaskText(),
      sets: [{ name, format: "Reins workspace", contents, actions: "recorded" }],
      fields: [],
      episodes,
      warnings: [...warnings],
    },
    async write(staging, firstNumber, onSteps) {
      let number = firstNumber;
      for (const [id, header] of headers) {
        const origin = { path: other.episodes.pathOf(id), workspace: name };
        await copyEpisode(origin, staging, { ...header, number: number++ }, onSteps);
      }
      const lines = [...feedback, ...marks.map((entry) => stamped(entry, "imported"))];
      await new FeedbackLog(join(staging, FEEDBACK_FILE), other.warn).appendLines(lines);
    },
  };
}
