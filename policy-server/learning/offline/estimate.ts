/** From successor features to a policy's expected figures, and to whether the logs can vouch for them. */
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { Expectation } from "../../../protocol/estimates.ts";
import { clamp, median, quantile } from "../../../protocol/numbers.ts";
import { Random } from "../../../protocol/random.ts";
import { arrayOf } from "../../engine/arrays.ts";
import { tensorsOf } from "../../engine/eager.ts";
import { ANY_BATCH } from "../../engine/graph.ts";
import { withModel } from "../../engine/inference.ts";
import type { Placement } from "../../engine/step.ts";
import { trace } from "../../engine/tracer.ts";
import type { Dataset } from "../data/dataset.ts";
import { labelledSteps, LABELS, type SrDiceSettings, successorModel, type SuccessorState } from "../methods/sr-dice.ts";
import { matrixOf } from "../data/least-squares.ts";
import { gather } from "../data/sampling.ts";
import { type AnyAlgorithm, StagedRunner } from "../staged-runner.ts";

/** A policy's actions in [-1, 1], `actionSize` to a row: in each row's state, and in the state that it led to. */
export type Candidate = Readonly<Record<"actions" | "nextActions", Float32Array>>;

export type EstimateOptions = Placement & {
  readonly settings: SrDiceSettings;
  readonly seed: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (done: number, total: number) => void;
};

const UPDATES_PER_REPORT = 100;
/** Of the mean of C's diagonal. Dead features would make it singular. */
const RIDGE = 1e-6;
/** The most rows on which the familiarity of the candidate's actions is judged. */
const PROBES = 2000;
/** A step is unfamiliar if its features lie further out than this share of the logged ones. */
const USUAL = 0.95;

/** C = E φ φᵀ, ready for solving. */
function secondMoment(features: Matrix): CholeskyDecomposition {
  const moment = features.transpose().mmul(features).div(features.rows);
  const symmetric = moment.add(moment.transpose()).div(2);
  return new CholeskyDecomposition(
    symmetric.add(Matrix.eye(moment.rows).mul((RIDGE * symmetric.trace()) / moment.rows)),
  );
}

/** w · φ for each row, where C w = (1 − γ) E ψ(s₀, a₀) (Eq. 13). They are a least-squares fit, and may be negative. */
export function occupancyRatios(features: Matrix, startSuccessors: readonly number[], gamma: number): number[] {
  const w = secondMoment(features).solve(Matrix.columnVector([...startSuccessors]).mul(1 - gamma));
  return features.mmul(w).to1DArray();
}

/** The share of the candidate's time at which its own action has a leverage, φᵀ C⁻¹ φ, that few logged ones have. */
function unfamiliarShare(logged: Matrix, own: Matrix, ratios: readonly number[]): number {
  const moment = secondMoment(logged);
  const stride = Math.ceil(logged.rows / PROBES);
  const probed = Array.from({ length: Math.ceil(logged.rows / stride) }, (_, at) => at * stride);
  const leverages = (features: Matrix): number[] => {
    const columns = features.subMatrixRow(probed).transpose();
    return moment.solve(columns).mul(columns).sum("column");
  };
  const limit = quantile(leverages(logged), USUAL);
  const time = probed.map((row) => Math.max(0, ratios[row]!));
  const outside = leverages(own).reduce((sum, leverage, at) => sum + (leverage > limit ? time[at]! : 0), 0);
  return outside / (time.reduce((sum, share) => sum + share, 0) || 1);
}

/** Undefined if it was ended early. */
export async function estimate(
  data: Dataset,
  candidate: Candidate,
  options: EstimateOptions,
): Promise<Expectation | undefined> {
  const { settings, seed, signal, onProgress } = options;
  const { observationSize, actionSize } = data;
  const model = successorModel(data, candidate.nextActions, settings);
  const algorithm = model as unknown as AnyAlgorithm;
  const runner = await StagedRunner.open(algorithm, algorithm.initialState(new Random(seed, "weights")), options);
  let state: SuccessorState;
  try {
    const [random, total] = [new Random(seed, "batches"), settings.encoderUpdates + settings.successorUpdates];
    for (let done = 0; done < total; onProgress?.(done, total)) {
      if (signal?.aborted) return undefined;
      done += (await runner.run(Math.min(UPDATES_PER_REPORT, total - done), random, data.steps)).length;
      await new Promise((resolve) => setTimeout(resolve)); // Lets a cancellation be heard.
    }
    state = runner.read() as unknown as SuccessorState;
  } finally {
    await runner.dispose();
  }

  const readout = trace(
    { observation: [ANY_BATCH, observationSize], action: [ANY_BATCH, actionSize] },
    ({ observation, action }) => ({
      features: model.features(tensorsOf(state), observation, action),
      successors: model.successors(tensorsOf(state), observation, action),
    }),
  );
  const { steps, labels } = labelledSteps(data);
  const rows = Int32Array.from(steps.rows);
  const starts = Int32Array.from(
    data.spans.filter(({ actionless }) => !actionless),
    ({ start }) => start,
  );
  const [logged, own, first] = await withModel(readout, async (loaded) => {
    const read = async (name: string, at: Int32Array, actions: Float32Array): Promise<Matrix> => {
      const outputs = await loaded.run({
        observation: data.observationsAt(at),
        action: gather(actions, at, actionSize),
      });
      return matrixOf(arrayOf(outputs[name]!, [at.length, outputs[name]!.length / at.length]));
    };
    return [
      await read("features", rows, data.actions),
      await read("features", rows, candidate.actions),
      await read("successors", starts, candidate.actions),
    ];
  });
  if (!first.to1DArray().every(Number.isFinite))
    throw new Error("The estimate diverged. Try a lower learningRate or discount.");

  const known = matrixOf(gather(labels, rows, LABELS.length));
  const features = Matrix.zeros(rows.length, logged.columns + known.columns)
    .setSubMatrix(logged, 0, 0)
    .setSubMatrix(known, 0, logged.columns);
  const ratios = occupancyRatios(features, first.mean("column"), settings.discount);
  // R = E ratio · r, as a discounted sum over an episode.
  const [ticks = 0, successes = 0, takeovers = 0] = Matrix.rowVector(ratios)
    .mmul(known)
    .div(rows.length * (1 - settings.discount))
    .to1DArray();
  const [, hasSuccess, hasTakeover] = known.sum("column").map((count) => count > 0);
  const usualTicks =
    median(data.spans.filter(({ reason }) => reason === "success").map(({ steps }) => steps.length)) ?? 1;
  const meanSquare = ratios.reduce((sum, ratio) => sum + ratio ** 2, 0) / rows.length;
  return {
    // A success is discounted by the time that it takes, so divide by the discount at the median logged success.
    successRate: hasSuccess ? clamp(successes / settings.discount ** (usualTicks - 1), 0, 1) : null,
    takeoversPerMinute: hasTakeover ? Math.max(0, (60 * data.task.rate * takeovers) / Math.max(1, ticks)) : null,
    effectiveShare: clamp((ticks * (1 - settings.discount)) ** 2 / meanSquare || 0, 0, 1),
    unfamiliarShare: unfamiliarShare(logged, own, ratios),
  };
}
