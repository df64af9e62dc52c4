/** Gives every row its time, and brings a table to the task's rate. Nothing is interpolated. */
import { InputError } from "../../../protocol/errors.ts";
import { counted, quantile } from "../../../protocol/numbers.ts";
import { actionComponents, type Task } from "../../../protocol/task.ts";
import type { Reporter } from "../findings.ts";
import { isSameRate } from "../row-rate.ts";
import { Misfit, type Row, type RowRate, type Rows } from "../source.ts";

/** An interval this many times the usual one is a gap in the recording. */
const GAP = 2.5;
/** An episode's own rate is taken from so many rows, and counts if it is this far from the table's. */
const OWN_RATE = { most: 40, fewest: 8, ratio: 1.25 };
const MOST_TICKS_IN_A_ROW = 20;

/** `interval` is the usual time between the rows of its episode. */
export type TimedRow = Row & { time: number; interval: number };
export type TimedRows = AsyncIterable<TimedRow>;

/** A bag's rows are ticks already, and count from its start. */
export async function* timedTicks(rows: Rows, { rate }: Task): TimedRows {
  for await (const row of rows) yield Object.assign(row, { time: row.time!, interval: 1 / rate });
}

/** Times become seconds since the episode began. Where time goes back, another take begins. */
export async function* timedRows(rows: Rows, task: Task, own: RowRate | undefined, reporter: Reporter): TimedRows {
  const usual = 1 / (own?.rate ?? task.rate);
  const clock = new EpisodeClock(usual);
  /** An episode's first rows wait until its rate is known. */
  let waiting: TimedRow[] | undefined;
  let interval = usual;
  const release = (): TimedRow[] => {
    const first = waiting ?? [];
    const intervals = first.slice(1).map(({ time }, at) => time - first[at]!.time);
    const measured = (intervals.length >= OWN_RATE.fewest && quantile(intervals, 0.5)) || usual;
    if (waiting) interval = Math.max(measured / usual, usual / measured) > OWN_RATE.ratio ? measured : usual;
    if (waiting && !isSameRate(1 / interval, task.rate)) tellOfResampling(1 / interval, task, reporter);
    for (const row of first) row.interval = interval;
    waiting = undefined;
    return first;
  };
  for await (const row of rows) {
    const timed = clock.time(row);
    if (clock.isAtStart && own) {
      yield* release();
      waiting = [];
    }
    timed.interval = interval;
    if (!waiting) yield timed;
    else if (waiting.push(timed) > (own?.isDeclared ? 0 : OWN_RATE.most)) yield* release();
  }
  yield* release();
  clock.report(reporter);
}

function tellOfResampling(rate: number, task: Task, { warn }: Reporter): void {
  const rates = `It has ${Number(rate.toPrecision(2 + Number(rate > 100)))} rows a second and the task has ${task.rate} ticks`;
  if (task.rate / rate > MOST_TICKS_IN_A_ROW)
    throw new Misfit(`${rates}, which is too many to fill. Is its time in seconds?`);
  warn(`${rates}, so it is resampled: ${rate > task.rate ? "each tick takes the nearest row" : "rows are repeated"}.`);
}

class EpisodeClock {
  isAtStart = false;
  readonly #usual: number;
  readonly #seen = { restart: [] as string[], slip: [] as string[], gap: [] as string[] };
  #episode: string | undefined;
  #take = 1;
  #index = 0;
  #origin = 0;
  #before = 0;

  constructor(usual: number) {
    this.#usual = usual;
  }

  time(row: Row): TimedRow {
    if (row.time !== undefined && !Number.isFinite(row.time))
      throw new InputError(`In episode ${row.episode}, the time is not a finite number.`);
    const isNew = row.episode !== this.#episode;
    const step = isNew || row.time === undefined ? 0 : row.time - this.#origin - this.#before;
    const odd = step < -this.#usual ? "restart" : step < 0 ? "slip" : step > GAP * this.#usual ? "gap" : undefined;
    if (odd) this.#seen[odd].push(`in episode ${row.episode} after ${this.#before.toFixed(2)} s`);
    this.isAtStart = isNew || odd === "restart";
    if (this.isAtStart) {
      [this.#episode, this.#take] = [row.episode, isNew ? 1 : this.#take + 1];
      [this.#index, this.#origin, this.#before] = [0, row.time ?? 0, 0];
    }
    this.#before = Math.max(this.#before, row.time === undefined ? this.#index * this.#usual : row.time - this.#origin);
    this.#index++;
    const timed = row as TimedRow;
    timed.time = this.#before;
    if (this.#take > 1) timed.episode = `${row.episode} (take ${this.#take})`;
    return timed;
  }

  report({ warn, guess }: Reporter): void {
    const { restart, slip, gap } = this.#seen;
    const where = (places: string[]): string => `${counted(places.length, "time")}, first ${places[0]}`;
    if (restart[0]) guess(`Its time goes back ${where(restart)}. A new episode begins at each.`);
    if (slip[0]) warn(`Its time goes back by less than a row ${where(slip)}. The rows keep their order.`);
    if (gap[0]) warn(`Rows are missing ${where(gap)}. The steps keep their real times, and --cut-pauses cuts there.`);
  }
}

/** A tick is the row nearest to it, with the velocities, deltas and rewards of all the rows until the next tick. */
export async function* thinned(rows: TimedRows, task: Task): TimedRows {
  const modes = actionComponents(task).map(({ mode }) => mode);
  const tick = 1 / task.rate;
  let window: TimedRow[] = [];
  let due = 0;
  const merged = (following?: TimedRow): TimedRow => {
    const [first, last] = [window[0]!, window.at(-1)!];
    const weights = window.map(({ time, interval }, at) =>
      Math.min(GAP * interval, ((window[at + 1] ?? following)?.time ?? time + interval) - time),
    );
    const total = weights.reduce((sum, weight) => sum + weight, 0);
    const action = first.action?.map((own, at) => {
      if (modes[at] === "delta") return window.reduce((sum, row) => sum + row.action![at]!, 0);
      if (modes[at] !== "velocity" || total === 0) return own;
      // As differences from the first, so that a steady command stays exactly what it is.
      return own + window.reduce((sum, row, index) => sum + (row.action![at]! - own) * weights[index]!, 0) / total;
    });
    const latest = <Key extends keyof Row>(key: Key): TimedRow[Key] | undefined =>
      window.findLast((row) => row[key] !== undefined)?.[key];
    const end = last.next
      ? { next: last.next, nextTime: last.time + last.interval }
      : last === first
        ? {}
        : { next: last.observation, nextTime: last.time };
    return {
      ...{ ...first, action, interval: tick, ...end },
      reward: latest("reward") === undefined ? undefined : window.reduce((sum, { reward = 0 }) => sum + reward, 0),
      ...{ outcome: latest("outcome"), operator: latest("operator"), instruction: latest("instruction") },
    };
  };
  for await (const row of rows) {
    const continues = row.episode === window[0]?.episode;
    if (continues && row.time < due - row.interval / 2 - 1e-9) {
      window.push(row);
      continue;
    }
    if (window.length > 0) yield merged(continues ? row : undefined);
    const isFaster = row.interval < tick && !isSameRate(1 / row.interval, task.rate);
    window = isFaster ? [row] : [];
    // After a gap, the ticks count from the first row that follows it.
    due = (continues && row.time < due + tick / 2 ? due : row.time) + tick;
    if (!isFaster) yield row;
  }
  if (window.length > 0) yield merged();
}

/** Each row stands for every tick until the next row. `areDeltasWhole` is false if they are for one tick already. */
export async function* filled(rows: TimedRows, task: Task, areDeltasWhole: boolean): TimedRows {
  const isShared = actionComponents(task).map(({ mode }) => mode === "delta" && areDeltasWhole);
  const tick = 1 / task.rate;
  let pending: TimedRow | undefined;
  function* ticksOf(row: TimedRow, following?: TimedRow): Generator<TimedRow> {
    const isNext = following?.episode === row.episode && following.time - row.time <= GAP * row.interval;
    const [first, end] = [row.time, isNext ? following.time : row.time + row.interval].map((time) =>
      Math.ceil(time / tick - 1e-3),
    ) as [number, number];
    const count = Math.max(1, end - first);
    const action = row.action?.map((value, at) => (isShared[at] ? value / count : value));
    for (let at = 0; at < count; at++) {
      const unfinished = at < count - 1 && {
        reward: row.reward === undefined ? undefined : 0,
        outcome: undefined,
        next: undefined,
      };
      yield { ...row, time: (first + at) * tick + 0, interval: tick, action, ...unfinished };
    }
  }
  for await (const row of rows) {
    if (pending) yield* ticksOf(pending, row);
    pending = row.interval > tick && !isSameRate(1 / row.interval, task.rate) ? row : undefined;
    if (!pending) yield row;
  }
  if (pending) yield* ticksOf(pending);
}
