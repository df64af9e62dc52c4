/** What a step is judged by. Each group of features is scaled to its prior deviation, in logits. */
import { Matrix } from "ml-matrix";
import { mean } from "../../../protocol/numbers.ts";
import { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { Dataset } from "../data/dataset.ts";
import { leastSquares, matrixOf } from "../data/least-squares.ts";
import { gather, normalNoise, spreadRows } from "../data/sampling.ts";

/** More values than this, as cameras give, are projected down to so many. */
const MOST_LINEAR = 64;
/** Random Fourier features of a Gaussian kernel (Rahimi and Recht 2007). */
const WAVES = 64;
const PRIOR = { progress: 2, speed: 0.5, state: 2, action: 1, waves: 2 };

export type StepFeatures = { at(rows: Int32Array): Matrix };

function sideBySide(...parts: readonly Matrix[]): Matrix {
  const whole = new Matrix(
    parts[0]!.rows,
    parts.reduce((sum, { columns }) => sum + columns, 0),
  );
  parts.reduce((first, part) => (whole.setSubMatrix(part, 0, first), first + part.columns), 0);
  return whole;
}

/** For each row, the share of its episode that has passed. */
function elapsedShares(data: Dataset): Float32Array {
  const shares = new Float32Array(data.steps);
  for (const { start, steps } of data.spans) steps.forEach((_, at) => (shares[start + at] = at / steps.length));
  return shares;
}

/** Scales a column to a deviation of `deviation`, as measured on `sample`. */
function scaledLike(sample: Matrix, deviation: number): (column: Matrix) => Matrix {
  const [centre, spread] = [sample.mean(), sample.standardDeviation({ unbiased: false })];
  return (column) => column.sub(centre).mul(deviation / (spread + 1e-6));
}

/**
 * The state that a step led to, its action, how far it moved, and its progress: a linear guess of how late in an episode
 * such a state comes. Progress needs no answers to fit, and a few answers tell whether it is liked.
 */
export function stepFeatures(data: Dataset, readsActions: boolean): StepFeatures {
  const random = new Random("step features");
  const { observationSize, actionSize } = data;
  const states = Math.min(observationSize, MOST_LINEAR);
  const projection =
    states < observationSize &&
    matrixOf(normalNoise(random, [observationSize, states])).div(Math.sqrt(observationSize));
  const stateOf = (batch: NumberArray): Matrix => {
    const state = matrixOf(batch);
    return (projection ? state.mmul(projection) : state).div(Math.sqrt(states));
  };
  const frequencies = matrixOf(normalNoise(random, [states + actionSize, WAVES]));
  const phases = Array.from({ length: WAVES }, () => random.uniform(0, 2 * Math.PI));

  function measure(rows: Int32Array): Record<"state" | "action" | "speed", Matrix> {
    const state = stateOf(data.nextObservationsAt(rows));
    const squares = stateOf(data.observationsAt(rows)).sub(state).pow(2).sum("row");
    const action = matrixOf(gather(data.actions, rows, actionSize)).mul(readsActions ? 1 / Math.sqrt(actionSize) : 0);
    return { state, action, speed: Matrix.columnVector(squares).sqrt() };
  }

  const sampled = spreadRows(data.steps);
  const [sample, elapsed] = [measure(sampled), gather(elapsedShares(data), sampled)];
  const { slopes } = leastSquares(sample.state, matrixOf(elapsed).sub(mean([...elapsed.data])!));
  const asProgress = scaledLike(sample.state.mmul(slopes), PRIOR.progress);
  const asSpeed = scaledLike(sample.speed, PRIOR.speed);

  return {
    at(rows) {
      const { state, action, speed } = measure(rows);
      const waves = sideBySide(state, action).mmul(frequencies).addRowVector(phases).cos();
      return sideBySide(
        asProgress(state.mmul(slopes)),
        asSpeed(speed),
        state.mul(PRIOR.state),
        action.mul(PRIOR.action),
        waves.mul(PRIOR.waves * Math.sqrt(2 / WAVES)),
      );
    },
  };
}
