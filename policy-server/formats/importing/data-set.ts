import type { ActionOrigin } from "../../../protocol/episode.ts";
import { codeOf, InputError, messageOf } from "../../../protocol/errors.ts";
import { observationNames, type Task } from "../../../protocol/task.ts";
import { isDiskFull } from "../../workspace/disk-space.ts";
import { readerFor } from "../detect.ts";
import { reporterFor } from "../findings.ts";
import { isSameRate } from "../row-rate.ts";
import { type Context, Misfit, type Source } from "../source.ts";
import { cutAt, cutAtPauses } from "./cuts.ts";
import { motionOf, withMotion } from "./motion.ts";
import { findOrientations } from "./orientations.ts";
import { filled, thinned, type TimedRow, timedRows, type TimedRows, timedTicks } from "./timing.ts";

export type Location = Pick<Context, "parts"> & { readonly path: string; readonly name: string };

/** Opens a data set for `use`. Whatever goes wrong with the data becomes a refusal that names it. */
export async function withDataSet<T>(
  { path, name, parts }: Location,
  outer: Context,
  use: (source: Source, context: Context) => Promise<T>,
): Promise<T> {
  const context = { ...outer, ...reporterFor(name, outer), parts };
  let source: Source | undefined;
  try {
    source = await (await readerFor(path))(path, context);
    const { cutOn, humanOn } = context.options;
    if ((cutOn ?? humanOn) && !isBag(source))
      throw new InputError("It is no bag, so it has no topics to cut on or follow.");
    return await use(source, context);
  } catch (error) {
    if (isDiskFull(error)) throw new InputError("The disk is full, so nothing was imported. Free some space.");
    if (error instanceof InputError)
      throw new (error instanceof Misfit ? Misfit : InputError)(`${name}: ${error.message}`);
    const cause = messageOf(error).trim().split("\n").at(-1)!.trim().slice(0, 200);
    throw new InputError(
      `${name} ${/^E[A-Z]+$/.test(codeOf(error) ?? "") ? "cannot be read" : "is damaged"} (${cause}).`,
      { cause: error },
    );
  } finally {
    await Promise.resolve()
      .then(() => source?.close?.())
      .catch(() => undefined);
  }
}

export const isBag = ({ format }: Source): boolean => format.endsWith("bag");

export function actionOrigin(source: Source, task: Task, { options: { actions }, warn, guess }: Context): ActionOrigin {
  if (actions === "recorded" && !source.hasActions(task)) throw new InputError("It has no recorded actions.");
  if (actions === "motion" && !motionOf(task)) {
    throw new InputError(
      'Its motion cannot serve as the action: the task does not say what each action moves. Give each a "measured" that is observed.',
    );
  }
  const origin = actions ?? (source.hasActions(task) ? "recorded" : motionOf(task) ? "motion" : "none");
  if (!actions && origin === "motion") guess("It has no actions, so its own motion serves as the action.");
  if (!actions && origin === "none") warn("It has no actions, so only methods that need none can learn from it.");
  return origin;
}

/** The rows as they will be stored: in the task's order, at its rate, cut, and with their actions. */
export async function rowsFor(
  source: Source,
  task: Task,
  origin: ActionOrigin,
  frames: boolean,
  context: Context,
): Promise<TimedRows> {
  const { options } = context;
  const own = await source.rowRate?.(task);
  const mayDiffer = own !== undefined && !(own.isDeclared && isSameRate(own.rate, task.rate));
  const timed = (withFrames: boolean): TimedRows => {
    const rows = source.read({ task, actions: origin === "recorded", frames: withFrames });
    return isBag(source) ? timedTicks(rows, task) : timedRows(rows, task, own, context);
  };
  const read = (withFrames: boolean): TimedRows => {
    const rows = mayDiffer ? thinned(timed(withFrames), task) : timed(withFrames);
    return options.cutAt?.length ? cutAt(rows, options.cutAt) : rows;
  };
  let passes = 0;
  const cut = options.cutPauses
    ? cutAtPauses(() => read(frames && passes++ > 0), task, options.cutPauses)
    : read(frames);
  const orientations = (): ReturnType<typeof findOrientations> =>
    findOrientations(timed(false), observationNames(task), context);
  // Before rows are repeated, or all the motion would fall on the last of them.
  const rows = origin === "motion" ? withMotion(cut, motionOf(task)!, orientations) : cut;
  return mayDiffer ? filled(rows, task, origin === "recorded") : rows;
}

/** Each episode's rows in turn. Those of one that are not read are passed over. */
export async function* episodesIn(rows: TimedRows): AsyncGenerator<TimedRows> {
  const iterator = rows[Symbol.asyncIterator]();
  try {
    let next: IteratorResult<TimedRow> = await iterator.next();
    while (!next.done) {
      const { episode } = next.value;
      yield (async function* () {
        for (; !next.done && next.value.episode === episode; next = await iterator.next()) yield next.value;
      })();
      while (!next.done && next.value.episode === episode) next = await iterator.next();
    }
  } finally {
    await iterator.return?.();
  }
}
