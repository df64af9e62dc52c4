/** Actions for data that has none: what would have made the robot move as it did. */
import {
  componentNames,
  entryComponents,
  measuredSources,
  observationNames,
  type Source,
  type Task,
} from "../../../protocol/task.ts";
import { LEAST_JUMP, nearestTo, type Orientations } from "./orientations.ts";
import type { TimedRow, TimedRows } from "./timing.ts";

/** An interval within this share of a tick is one tick: times are often rounded. */
const TICK_TOLERANCE = 0.005;

/** `near` is `to` without its jumps, and `seconds` is the time that the move took. */
type Motion = (from: readonly number[], to: readonly number[], near?: readonly number[], seconds?: number) => number[];

/** Undefined unless the task observes what each of its actions moves. */
export function motionOf(task: Task): Motion | undefined {
  // Backwards, so that the first of two with one name counts.
  const observed = new Map(
    observationNames(task)
      .map((name, at) => [name, at] as const)
      .reverse(),
  );
  const joints = new Map(
    task.observation
      .flatMap((source) =>
        (source.field === "position" ? (source.names ?? []) : []).map((name): [string, Source] => [
          name,
          { ...source, names: [name] },
        ]),
      )
      .reverse(),
  );
  const parts = task.action.flatMap((entry) => {
    const measured = measuredSources(task, entry);
    return entryComponents(entry).map(({ mode }, index) => {
      const source = measured[index] ?? joints.get(entry.names?.[index] ?? "");
      return { mode, at: (source && observed.get(componentNames(source)[0]!)) ?? -1 };
    });
  });
  if (parts.some(({ at }) => at < 0)) return undefined;
  return (from, to, near = to, seconds = 0) => {
    const ticks = seconds > 0 && Math.abs(seconds * task.rate - 1) > TICK_TOLERANCE ? seconds * task.rate : 1;
    return parts.map(({ mode, at }) => {
      if (mode === "position" || mode === "gripper") return to[at]!;
      return ((near[at]! - from[at]!) / ticks) * (mode === "velocity" ? task.rate : 1);
    });
  };
}

/**
 * An episode's last row stays where it is, unless the data says what came next. Finding `orientations` takes a pass over
 * the data, so they are asked for only once a value jumps.
 */
export async function* withMotion(
  rows: TimedRows,
  motion: Motion,
  orientations: () => Promise<Orientations>,
): TimedRows {
  let pending: TimedRow | undefined;
  let known: Orientations | undefined;
  const moved = async (row: TimedRow, following?: TimedRow): Promise<TimedRow> => {
    const from = row.observation;
    const [to, time] =
      following?.episode === row.episode
        ? [following.observation, following.time]
        : [row.next ?? from, row.nextTime ?? row.time + row.interval];
    if (!known && to.some((value, at) => Math.abs(value - from[at]!) > LEAST_JUMP)) known = await orientations();
    return Object.assign(row, { action: motion(from, to, known ? nearestTo(from, to, known) : to, time - row.time) });
  };
  for await (const row of rows) {
    if (pending) yield await moved(pending, row);
    pending = row;
  }
  if (pending) yield await moved(pending);
}
