/** Classifiers whose logit is the log ratio of two densities, and the penalty that keeps one smooth. */
import * as tf from "@tensorflow/tfjs";

/** Logits for the rows of a batch, each with its share. */
export type Judged = Readonly<Record<"logit" | "share", tf.Tensor>>;

/** E_high softplus(−f) + E_low softplus(f), which is least at f = ln(d_high / d_low). */
export function logisticLoss(high: Judged, low: Judged): tf.Tensor {
  return high.logit.neg().softplus().mul(high.share).sum().add(low.logit.softplus().mul(low.share).sum());
}

/** ‖∇ₓ f(x)‖² for each row. */
export function squaredSlope(f: (x: tf.Tensor) => tf.Tensor, x: tf.Tensor): tf.Tensor {
  return tf
    .grad((at) => f(at).sum())(x)
    .square()
    .sum(1, true);
}

/** E (‖∇f‖ − 1)² at points between two batches (Gulrajani et al. 2017). `mix` is uniform, [rows, 1]. */
export function gradientPenalty(
  f: (x: tf.Tensor) => tf.Tensor,
  one: tf.Tensor,
  other: tf.Tensor,
  mix: tf.Tensor,
): tf.Tensor {
  return squaredSlope(f, one.add(other.sub(one).mul(mix)))
    .add(1e-8)
    .sqrt()
    .sub(1)
    .square()
    .mean();
}
