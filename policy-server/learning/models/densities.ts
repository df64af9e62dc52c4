/** A density over actions in each state: a mixture of diagonal Gaussians on one trunk. */
import * as tf from "@tensorflow/tfjs";
import { stopGradient } from "../../engine/ops.ts";
import type { Sizes } from "../data/dataset.ts";
import { perceptron, type Shape, type Weights } from "./networks.ts";

const LOG_ROOT_TWO_PI = 0.5 * Math.log(2 * Math.PI);
const LOG_STUDENT_PEAK = Math.log(2 / (Math.PI * Math.sqrt(3)));

export type Density = Weights & {
  /** ln p(x | s), [rows, 1]. */
  logDensity(weights: tf.Tensor, observation: tf.Tensor, x: tf.Tensor): tf.Tensor;
};

/** ln N(x; μ, σ) of each component of x. */
export function logNormal(x: tf.Tensor, mu: tf.Tensor, sigma: tf.Tensor): tf.Tensor {
  return x.sub(mu).div(sigma).square().mul(-0.5).sub(sigma.log()).sub(LOG_ROOT_TWO_PI);
}

/** The same for Student's t with 3 degrees of freedom, whose tails fall as a power. */
export function logStudent(x: tf.Tensor, mu: tf.Tensor, sigma: tf.Tensor): tf.Tensor {
  return x.sub(mu).div(sigma).square().div(3).add(1).log().mul(-2).sub(sigma.log()).add(LOG_STUDENT_PEAK);
}

export function logSumExp(columns: tf.Tensor): tf.Tensor {
  const most = stopGradient(columns.max(1, true));
  return columns.sub(most).exp().sum(1, true).log().add(most);
}

/** No deviation is below `leastSigma`: on a saturated or constant channel it would otherwise fall to zero. */
export function mixture(
  { observationSize, actionSize }: Sizes,
  { width, depth, layerNorm }: Shape,
  components: number,
  leastSigma: number,
  logOfEach = logNormal,
): Density {
  const each = components * actionSize;
  const outputs = components + 2 * each;
  const network = perceptron({ inputs: observationSize, outputs, width, depth, layerNorm, outputScale: 0.3 });
  // Products with these repeat x for each component, and sum each component's columns.
  const repeat = (): tf.Tensor => tf.eye(actionSize).tile([1, components]);
  const total = (): tf.Tensor =>
    tf.tensor2d(
      Array.from({ length: each * components }, (_, at) =>
        Number(Math.floor(at / components / actionSize) === at % components),
      ),
      [each, components],
    );
  return {
    size: network.size,
    initialWeights: (random) => network.initialWeights(random),
    logDensity(weights, observation, x) {
      const [logits, mu, spread] = tf.split(network.apply(weights, observation), [components, each, each], 1);
      const ofEach = logOfEach(x.matMul(repeat()), mu!, spread!.softplus().add(leastSigma)).matMul(total());
      return components === 1 ? ofEach : logSumExp(ofEach.add(logits!)).sub(logSumExp(logits!));
    },
  };
}
