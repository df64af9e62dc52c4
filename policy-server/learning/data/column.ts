import { zeros, type NumberArray } from "../../engine/arrays.ts";

/** `width` values of each row of a table, from `start` on. Rows are `stride` apart. */
export type ColumnView = Readonly<{ values: Float32Array; stride: number; start: number; width: number }>;

export function viewOf(values: Float32Array, width: number): ColumnView {
  return { values, stride: width, start: 0, width };
}

/** Rows of equal width in one typed array that grows. */
export class Column {
  rows = 0;
  #data = new Float32Array(1024);

  constructor(readonly width: number) {}

  /** All rows, end to end. The view is stale after the next `push`. */
  get values(): Float32Array {
    return this.#data.subarray(0, this.rows * this.width);
  }

  /** Keeps the given rows, which must be in rising order. */
  retain(rows: readonly number[]): void {
    rows.forEach((from, to) => this.#data.copyWithin(to * this.width, from * this.width, (from + 1) * this.width));
    this.rows = rows.length;
  }

  push(row: ArrayLike<number>): void {
    const end = (this.rows + 1) * this.width;
    if (end > this.#data.length) {
      const larger = new Float32Array(2 * end);
      larger.set(this.#data);
      this.#data = larger;
    }
    this.#data.set(row, this.rows++ * this.width);
  }
}

/** [rows, width]. */
export function present(column: ColumnView, rows: Int32Array): NumberArray {
  return { data: windowsOf(column, rows, 1, (row) => row).data, shape: [rows.length, column.width] };
}

/** [rows, count, width]. `sourceOf` says which row fills each place of a row's window. */
export function windowsOf(
  { values, stride, start, width }: ColumnView,
  rows: Int32Array,
  count: number,
  sourceOf: (row: number, at: number) => number,
): NumberArray {
  const window = zeros([rows.length, count, width]);
  let to = 0;
  for (const row of rows) {
    for (let at = 0; at < count; at++) {
      const from = sourceOf(row, at) * stride + start;
      for (let value = 0; value < width; value++) window.data[to++] = values[from + value]!;
    }
  }
  return window;
}
