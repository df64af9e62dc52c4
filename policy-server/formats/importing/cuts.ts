/** Cuts a recording's rows into more episodes: by hand, or where the robot pauses. */
import { actionComponents, type Task } from "../../../protocol/task.ts";
import type { Range } from "../draft-task.ts";
import type { Row } from "../source.ts";
import type { TimedRow, TimedRows } from "./timing.ts";

/** A value stands still while it keeps within this share of its range. */
const STILL = 0.01;

/** Gives each piece a name of its own, and its last row the observation that followed. */
async function* renamed(rows: AsyncIterable<TimedRow | { readonly cutBefore: TimedRow }>): TimedRows {
  let pending: TimedRow | undefined;
  let [episode, piece] = ["", 1];
  for await (const row of rows) {
    if ("cutBefore" in row) {
      if (!pending || row.cutBefore.episode !== episode) continue;
      yield { ...pending, next: row.cutBefore.observation, nextTime: row.cutBefore.time, outcome: undefined };
      [pending, piece] = [undefined, piece + 1];
      continue;
    }
    if (pending) yield pending;
    if (row.episode !== episode) [episode, piece] = [row.episode, 1];
    pending = piece > 1 ? { ...row, episode: `${episode}.${piece}` } : row;
  }
  if (pending) yield pending;
}

export function cutAt(rows: TimedRows, seconds: readonly number[]): TimedRows {
  return renamed(
    (async function* () {
      let before = Infinity;
      for await (const row of rows) {
        // A little early, because a row's time may be a rounded one.
        if (seconds.some((cut) => before < cut - 1e-6 && cut - 1e-6 <= row.time)) yield { cutBefore: row };
        before = row.time;
        yield row;
      }
    })(),
  );
}

/** The commands show a pause, or else the observation does. */
const watched = ({ action, observation }: Row): number[] => action ?? observation;

export function widen(ranges: Range[], values: readonly number[]): void {
  values.forEach((value, at) => {
    const range = (ranges[at] ??= { min: value, max: value });
    if (value < range.min) range.min = value;
    if (value > range.max) range.max = value;
  });
}

/** A pause is left out. `read` is called twice, because stillness is measured against each value's whole range. */
export function cutAtPauses(read: () => TimedRows, task: Task, seconds: number): TimedRows {
  const isRate = actionComponents(task).map(({ mode }) => mode === "velocity" || mode === "delta");
  return renamed(
    (async function* () {
      const ranges: Range[] = [];
      for await (const row of read()) widen(ranges, watched(row));
      const isStill = (row: Row, since: Row): boolean =>
        watched(row).every((value, at) => {
          const rest = row.action && isRate[at] ? 0 : watched(since)[at]!;
          return Math.abs(value - rest) <= STILL * (ranges[at]!.max - ranges[at]!.min);
        });

      let anchor: TimedRow | undefined;
      /** The still rows that are not yet known to be a pause; undefined once they are. */
      let held: TimedRow[] | undefined = [];
      let before = 0;
      for await (const row of read()) {
        const isNew = row.episode !== anchor?.episode;
        const isGap = !isNew && row.time - before >= seconds;
        if (isNew || isGap || !isStill(row, anchor!)) {
          yield* held ?? [];
          if (isGap) yield { cutBefore: row };
          [anchor, held] = [row, []];
        }
        before = row.time;
        if (row === anchor && !(row.action && isStill(row, row) && !isRate.includes(false))) yield row;
        else held?.push(row);
        if (held?.[0] && row.time - anchor!.time >= seconds - 1e-6) {
          yield { cutBefore: held[0] };
          held = undefined;
        }
      }
      yield* held ?? [];
    })(),
  );
}
