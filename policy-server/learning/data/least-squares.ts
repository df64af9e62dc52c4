import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { NumberArray } from "../../engine/arrays.ts";

/** Only keeps the problem well posed. It is a share of the inputs' mean square. */
const RIDGE = 1e-4;

/** `slopes` is [inputs, outputs]. `total` and `unexplained` are each output's sums of squares. */
export type LinearFit = { readonly slopes: Matrix; readonly total: number[]; readonly unexplained: number[] };

/** With no intercept. */
export function leastSquares(inputs: Matrix, outputs: Matrix): LinearFit {
  const transposed = inputs.transpose();
  const moments = transposed.mmul(inputs);
  const ridge = Matrix.eye(moments.rows).mul((RIDGE * moments.trace()) / moments.rows + 1e-12);
  const symmetric = Matrix.add(moments, moments.transpose()).div(2).add(ridge);
  const slopes = new CholeskyDecomposition(symmetric).solve(transposed.mmul(outputs));
  const squares = (values: Matrix): number[] => Matrix.mul(values, values).sum("column");
  return { slopes, total: squares(outputs), unexplained: squares(inputs.mmul(slopes).sub(outputs)) };
}

export function matrixOf({ data, shape: [rows = 0, columns = 0] }: NumberArray): Matrix {
  return Matrix.from1DArray(rows, columns, data);
}
