import * as tf from "@tensorflow/tfjs";
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";

/** Weights with Adam's running moments and its count of steps. */
export type Trainable = Readonly<Record<"weights" | "m" | "v" | "t", NumberArray>>;

export type AdamOptions = { readonly learningRate: number; readonly weightDecay?: number; readonly beta1?: number };
/** With a learning rate that may change from step to step. */
type Scheduled = Omit<AdamOptions, "learningRate"> & { readonly learningRate: number | tf.Tensor };

const BETA_1 = 0.9;
const BETA_2 = 0.999;
const EPSILON = 1e-8;
/** Far below EPSILON. It keeps a dead unit's moments from decaying to subnormal numbers, which many CPUs do slowly. */
const GRADIENT_FLOOR = 1e-15;

export function trainable(weights: NumberArray): Trainable {
  return { weights, m: zeros(weights.shape), v: zeros(weights.shape), t: zeros([]) };
}

/**
 * One step of Adam (Kingma and Ba 2015, Algorithm 1) with decoupled weight decay (Loshchilov and Hutter 2019).
 * `m` and `v` are kept without their factors (1 - β), which join the bias corrections as scalars.
 */
export function adam(before: AsTensors<Trainable>, gradient: tf.Tensor, options: Scheduled): AsTensors<Trainable> {
  const { learningRate, weightDecay = 0, beta1 = BETA_1 } = options;
  const g = gradient.add(GRADIENT_FLOOR);
  const t = before.t.add(1);
  const m = before.m.mul(beta1).add(g);
  const v = before.v.mul(BETA_2).add(g.square());
  // α_t = α √(1 − β₂ᵗ) / (1 − β₁ᵗ) and ε_t = ε √(1 − β₂ᵗ), the paper's cheaper order of computation (section 2).
  const correction = (beta: number): tf.Tensor => tf.sub(1, tf.pow(beta, t));
  const [rootCorrection, rootFactor] = [correction(BETA_2).sqrt(), Math.sqrt(1 - Math.fround(BETA_2))];
  const stepSize = rootCorrection.div(correction(beta1)).mul(tf.mul(learningRate, (1 - beta1) / rootFactor));
  const change = m.div(v.sqrt().add(rootCorrection.mul(EPSILON / rootFactor))).mul(stepSize);
  const kept =
    typeof learningRate === "number" ? 1 - learningRate * weightDecay : tf.sub(1, learningRate.mul(weightDecay));
  return { weights: before.weights.mul(kept).sub(change), m, v, t };
}

/** One Adam step down `objective`'s `loss`. Whatever else it returns comes back too, as computed before the step. */
export function minimise<Result extends { readonly loss: tf.Tensor } & Record<string, tf.Tensor>>(
  before: AsTensors<Trainable>,
  options: Scheduled,
  objective: (weights: tf.Tensor) => Result,
): [after: AsTensors<Trainable>, result: Result] {
  let result: Result | undefined;
  const gradient = tf.grad((weights) => {
    result = objective(weights);
    // tfjs frees whatever the forward pass made, unless it is kept.
    Object.values(result).forEach(tf.keep);
    return result.loss;
  })(before.weights);
  for (const tensor of Object.values(result!)) {
    tensor.kept = false;
    tf.engine().state.activeScope.track.push(tensor);
  }
  return [adam(before, gradient, options), result!];
}

/** Moves `average` a fraction `rate` of the way to `latest`. */
export function blend(average: tf.Tensor, latest: tf.Tensor, rate: number | tf.Tensor): tf.Tensor {
  return average.add(latest.sub(average).mul(rate));
}

/** The weights to deploy. The average forgets faster at first, or it would hold on to the random start. */
export function runningAverage(average: tf.Tensor, { weights, t }: AsTensors<Trainable>, rate: number): tf.Tensor {
  return blend(average, weights, tf.maximum(rate, tf.div(10, t.add(9))));
}
