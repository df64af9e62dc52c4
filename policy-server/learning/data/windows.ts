/** Stretches of a column around some steps. */
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import { type ColumnView, windowsOf } from "./column.ts";
import type { Dataset } from "./dataset.ts";

export class Windows {
  /** For each row, the first of its episode. */
  readonly #first: Int32Array;
  /** The row that follows each in a future, and how many rows its future has. */
  readonly #next: Int32Array;
  readonly #length: Int32Array;

  /** A future ends with its episode, where the driver changes, and before a row that `counts` denies. It passes over `pauses`. */
  constructor(data: Dataset, counts: (row: number) => boolean = () => true, pauses?: Uint8Array) {
    this.#first = new Int32Array(data.steps);
    this.#next = new Int32Array(data.steps);
    this.#length = new Int32Array(data.steps);
    for (const { start, steps } of data.spans) {
      this.#first.fill(start, start, start + steps.length);
      let next: number | undefined;
      for (let index = steps.length - 1, row = start + index; index >= 0; index--, row--) {
        if (steps[index + 1]?.driver !== steps[index]!.driver) next = undefined;
        this.#next[row] = next ?? row;
        this.#length[row] = next === undefined ? 1 : this.#length[next]! + 1;
        if (!pauses?.[row]) next = counts(row) ? row : undefined;
      }
    }
  }

  /** [rows, count, width]: those before each row, oldest first, whoever drove. The episode's first is repeated to fill it. */
  past(column: ColumnView, rows: Int32Array, count: number): NumberArray {
    return windowsOf(column, rows, count, (row, at) => Math.max(this.#first[row]!, row - count + at));
  }

  /** [rows, count, width], from each row on. Where the future has ended, its last row is repeated. */
  future(column: ColumnView, rows: Int32Array, count: number): NumberArray {
    let source = 0;
    return windowsOf(column, rows, count, (row, at) => (source = at === 0 ? row : this.#next[source]!));
  }

  /** [rows, count]: 1 for as long as the future lasts. */
  futureMask(rows: Int32Array, count: number): NumberArray {
    const mask = zeros([rows.length, count]);
    rows.forEach((row, at) => mask.data.fill(1, at * count, at * count + Math.min(count, this.#length[row]!)));
    return mask;
  }
}
