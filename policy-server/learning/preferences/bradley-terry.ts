/** Bayesian Bradley-Terry: P(A is preferred to B) = σ(w · (φ_A − φ_B)), with a standard normal prior on w. */
import { CholeskyDecomposition, Matrix, solve } from "ml-matrix";
import type { Random } from "../../../protocol/random.ts";

const NEWTON_STEPS = 8;

export type Posterior = {
  /** The most probable w, as a column. */
  readonly mode: Matrix;
  /** [features, count]: draws from Laplace's approximation, shifted so that their mean is the mode. */
  draw(random: Random, count: number): Matrix;
};

/** `differences` is [pairs, features]. A pair's `outcome` is 1 if A was preferred, and 0.5 for a tie. */
export function fitBradleyTerry(differences: Matrix, outcomes: readonly number[]): Posterior {
  const size = differences.columns;
  const transposed = differences.transpose();
  const mode = Matrix.zeros(size, 1);
  let curvature = new CholeskyDecomposition(Matrix.eye(size));
  // L = ‖w‖² / 2 − Σ y ln p + (1 − y) ln(1 − p)
  for (let step = 0; step < NEWTON_STEPS; step++) {
    const p = differences
      .mmul(mode)
      .to1DArray()
      .map((logit) => 1 / (1 + Math.exp(-logit)));
    const gradient = transposed.mmul(Matrix.columnVector(p.map((chance, at) => chance - outcomes[at]!))).add(mode);
    const weighted = differences.clone().mulColumnVector(p.map((chance) => Math.sqrt(chance * (1 - chance))));
    curvature = new CholeskyDecomposition(weighted.transpose().mmul(weighted).add(Matrix.eye(size)));
    mode.sub(curvature.solve(gradient));
  }
  return {
    mode,
    draw(random, count) {
      const noise = new Matrix(size, count).apply(function (this: Matrix, row, column) {
        this.set(row, column, random.normal());
      });
      return solve(curvature.lowerTriangularMatrix.transpose(), noise.center("row")).addColumnVector(mode);
    },
  };
}
