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
