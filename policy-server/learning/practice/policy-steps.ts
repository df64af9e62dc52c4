/** Steps up the policy gradient. */
import * as tf from "@tensorflow/tfjs";

const CLIP = 0.2;

/** −E min(ρ A, clip(ρ) A), with ρ = π / π_old (Schulman et al. 2017). At ρ = 1 its gradient is that of −E A ln π. */
export function surrogateLoss(logPi: tf.Tensor, logPiOld: tf.Tensor, advantage: tf.Tensor): tf.Tensor {
  const ratio = logPi.sub(logPiOld).minimum(5).exp();
  return tf
    .minimum(ratio.mul(advantage), ratio.clipByValue(1 - CLIP, 1 + CLIP).mul(advantage))
    .mean()
    .neg();
}

/**
 * The natural gradient δ = (S Sᵀ + μ I)⁻¹ g, and its step size η = √(δ_KL / (g · δ)) (Sun et al. 2017, Eq. 14).
 * S is [weights, K] and g a column. Departure: S Sᵀ has rank K at most, so it is damped, and solved as a K by K system.
 */
export function naturalStep(
  scores: tf.Tensor,
  g: tf.Tensor,
  damping: number,
  divergence: number,
): Record<"direction" | "size", tf.Tensor> {
  const count = scores.shape[1]!;
  const system = scores.matMul(scores, true).add(tf.eye(count).mul(damping));
  const dot = (a: tf.Tensor, b: tf.Tensor): tf.Tensor => a.mul(b).sum().add(1e-20);
  // Conjugate gradients, which end after K steps.
  let residual = scores.matMul(g, true);
  let [solution, search] = [tf.zerosLike(residual), residual];
  for (let left = count; left > 0; left--) {
    const image = system.matMul(search);
    const length = dot(residual, residual).div(dot(search, image));
    const after = residual.sub(image.mul(length));
    solution = solution.add(search.mul(length));
    [search, residual] = [after.add(search.mul(dot(after, after).div(dot(residual, residual)))), after];
  }
  const direction = g.sub(scores.matMul(solution)).div(damping);
  return { direction, size: tf.div(divergence, dot(g, direction).abs()).sqrt() };
}
