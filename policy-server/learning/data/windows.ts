/** Stretches of a column around some steps. */
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import { type ColumnView, windowsOf } from "./column.ts";
import type { Dataset } from "./dataset.ts";

export class Windows {
  /** For each row, the first of its episode, and the last that its future reaches. */
  readonly #first: Int32Array;
  readonly #last: Int32Array;

  /** A future ends with its episode, where the driver changes, and before a row that `counts` denies. */
  constructor(data: Dataset, counts: (row: number) => boolean = () => true) {
    this.#first = new Int32Array(data.steps);
    this.#last = new Int32Array(data.steps);
    for (const { start, steps } of data.spans) {
      this.#first.fill(start, start, start + steps.length);
      for (let index = steps.length - 1, row = start + index; index >= 0; index--, row--) {
        const goesOn = steps[index + 1]?.driver === steps[index]!.driver && counts(row + 1);
        this.#last[row] = goesOn ? this.#last[row + 1]! : row;
      }
    }
  }

  /** [rows, count, width]: those before each row, oldest first, whoever drove. The episode's first is repeated to fill it. */
  past(column: ColumnView, rows: Int32Array, count: number): NumberArray {
    return windowsOf(column, rows, count, (row, at) => Math.max(this.#first[row]!, row - count + at));
  }

  /** [rows, count, width], from each row on. Where the future has ended, its last row is repeated. */
  future(column: ColumnView, rows: Int32Array, count: number): NumberArray {
    return windowsOf(column, rows, count, (row, at) => Math.min(this.#last[row]!, row + at));
  }

  /** [rows, count]: 1 for as long as the future lasts. */
  futureMask(rows: Int32Array, count: number): NumberArray {
    const mask = zeros([rows.length, count]);
    rows.forEach((row, at) => mask.data.fill(1, at * count, at * count + Math.min(count, this.#last[row]! - row + 1)));
    return mask;
  }
}
