/** Another workspace of the same task, as something to import: its episodes, whole, and its feedback. */
import { basename, join } from "node:path";
import type { EpisodeHeader } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { type Entry, episodesOf } from "../../../protocol/feedback.ts";
import { compareOrders, withOrders } from "../../../protocol/feedback-order.ts";
import { otherTask, type Task } from "../../../protocol/task.ts";
import { copyEpisode, wholeHeader } from "../../workspace/episode-copy.ts";
import { isMoreComplete } from "../../workspace/episode-repair.ts";
import { FEEDBACK_FILE, FeedbackLog, stamped } from "../../workspace/feedback-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { Misfit } from "../source.ts";
import type { Plan } from "./plan.ts";
import type { Request } from "./planner.ts";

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

  // An unfinished one counts too: it may be running, and must not be replaced by an earlier copy of itself.
  const present = new Map((await into?.episodes.list({ unfinished: true }))?.map((own) => [own.id, own]));
  const episodes = [];
  const headers = new Map<string, EpisodeHeader>();
  for (const summary of await other.episodes.list({ unfinished: true })) {
    const { id, number, steps, seconds, kind, outcome } = summary;
    const own = present.get(id);
    const isWanted = !own || isMoreComplete(summary, own);
    const header = isWanted ? await wholeHeader(other.episodes.pathOf(id)) : undefined;
    if (header) headers.set(id, header);
    if (header ?? !isWanted)
      episodes.push({
        id,
        from: name,
        name: `#${number}`,
        steps,
        start: 0,
        seconds,
        kind,
        outcome,
        isNew: isWanted,
      });
    else
      warnings.add(
        `Episode ${id} of ${name} is unfinished or damaged, and is left out. Opening ${name} in the app closes an unfinished one.`,
      );
  }
  const known = new Map(withOrders((await into?.feedback.read()) ?? []).map(({ id, order }) => [id, order]));
  const isHere = (id: string): boolean => headers.has(id) || present.has(id);
  // A line that is here already comes again if it was given earlier than its place here says.
  const feedback = withOrders(await other.feedback.read()).filter((line) => {
    const order = known.get(line.id);
    return order ? compareOrders(line.order, order) < 0 : episodesOf(line).every(isHere);
  });
  const marks = [...headers.keys()].flatMap((episode): Entry[] =>
    mark && !present.has(episode) ? [{ kind: "mark", episode, mark }] : [],
  );
  const contents = [
    { name: "episodes", type: "new here", count: headers.size },
    { name: "feedback", type: "new here", count: feedback.filter(({ id }) => !known.has(id)).length },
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
        // The whole of a cut episode takes its file and its number.
        const path = join(staging, basename((present.has(id) && into?.episodes.pathOf(id)) || `${id}.mcap`));
        await copyEpisode(origin, path, { ...header, number: present.get(id)?.number ?? number++ }, onSteps);
      }
      const lines = [...feedback, ...marks.map((entry) => stamped(entry, "imported"))];
      await new FeedbackLog(join(staging, FEEDBACK_FILE), other.warn).appendLines(lines);
    },
  };
}
