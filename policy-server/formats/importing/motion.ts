/** Actions for data that has none: what would have made the robot move as it did. */
import {
  componentNames,
  entryComponents,
  measuredSources,
  observationNames,
  type Source,
  type Task,
} from "../../../protocol/task.ts";
import type { TimedRow, TimedRows } from "./cuts.ts";

type Motion = (from: readonly number[], to: readonly number[]) => number[];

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
  return (from, to) =>
    parts.map(({ mode, at }) => {
      if (mode === "position" || mode === "gripper") return to[at]!;
      return (to[at]! - from[at]!) * (mode === "velocity" ? task.rate : 1);
    });
}

/** An episode's last row stays where it is, unless the data says what came next. */
export async function* withMotion(rows: TimedRows, motion: Motion): TimedRows {
  let pending: TimedRow | undefined;
  const moved = (row: TimedRow, following?: TimedRow): TimedRow => {
    const to = following?.episode === row.episode ? following.observation : (row.next ?? row.observation);
    return Object.assign(row, { action: motion(row.observation, to) });
  };
  for await (const row of rows) {
    if (pending) yield moved(pending, row);
    pending = row;
  }
  if (pending) yield moved(pending);
}
