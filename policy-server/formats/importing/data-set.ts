import type { ActionOrigin } from "../../../protocol/episode.ts";
import { codeOf, InputError, messageOf } from "../../../protocol/errors.ts";
import type { Task } from "../../../protocol/task.ts";
import { isDiskFull } from "../../workspace/disk-space.ts";
import { readerFor } from "../detect.ts";
import { type Context, Misfit, type Source } from "../source.ts";
import { cutAt, cutAtPauses, timed, type TimedRow, type TimedRows } from "./cuts.ts";
import { motionOf, withMotion } from "./motion.ts";

export type Location = { readonly path: string; readonly name: string };

/** Opens a data set for `use`. Whatever goes wrong with the data becomes a refusal that names it. */
export async function withDataSet<T>(
  { path, name }: Location,
  outer: Context,
  use: (source: Source, context: Context) => Promise<T>,
): Promise<T> {
  const context = { ...outer, warn: (message: string) => outer.warn(`${name}: ${message}`) };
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

const isBag = ({ format }: Source): boolean => format.endsWith("bag");

export function actionOrigin(source: Source, task: Task, { options: { actions }, warn }: Context): ActionOrigin {
  if (actions === "recorded" && !source.hasActions(task)) throw new InputError("It has no recorded actions.");
  if (actions === "motion" && !motionOf(task)) {
    throw new InputError(
      'Its motion cannot serve as the action: the task does not say what each action moves. Give each a "measured" that is observed.',
    );
  }
  const origin = actions ?? (source.hasActions(task) ? "recorded" : motionOf(task) ? "motion" : "none");
  if (!actions && origin === "motion") warn("It has no actions, so its own motion serves as the action.");
  if (!actions && origin === "none") warn("It has no actions, so only methods that need none can learn from it.");
  return origin;
}

/** The rows as they will be stored: in the task's order, cut, and with their actions. */
export function rowsFor(
  source: Source,
  task: Task,
  origin: ActionOrigin,
  frames: boolean,
  { options }: Context,
): TimedRows {
  const read = (withFrames: boolean): TimedRows => {
    const rows = timed(
      source.read({ task, actions: origin === "recorded", frames: withFrames }),
      task.rate,
      isBag(source),
    );
    return options.cutAt?.length ? cutAt(rows, options.cutAt) : rows;
  };
  let passes = 0;
  const rows = options.cutPauses
    ? cutAtPauses(() => read(frames && passes++ > 0), task, options.cutPauses)
    : read(frames);
  return origin === "motion" ? withMotion(rows, motionOf(task)!) : rows;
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
