/** Ops that tfjs lacks. Like tfjs's own, they run both eagerly and traced. */
import * as tf from "@tensorflow/tfjs";

/** The same values, with no gradient flowing back through them. */
export function stopGradient(x: tf.Tensor): tf.Tensor {
  // A tensor that no kernel made has no history on the tape.
  const detached = tf.engine().makeTensorFromTensorInfo(x);
  tf.backend().incRef(x.dataId);
  return detached;
}

const LAYER_NORM_EPSILON = 1e-5;

type Normalised = [y: tf.Tensor, mean: tf.Tensor, inverseDeviation: tf.Tensor];

function normalise(x: tf.Tensor, gain: tf.Tensor, bias: tf.Tensor): Normalised {
  // The tracer has one node for this, but it cannot serve where a gradient is itself being differentiated.
  if (tf.getKernel("LayerNorm", tf.getBackend()) && !tf.engine().isTapeOn()) {
    return tf.engine().runKernel<Normalised>("LayerNorm", { x, gain, bias }, { epsilon: LAYER_NORM_EPSILON });
  }
  const mean = x.mean(-1, true);
  const inverseDeviation = x.sub(mean).square().mean(-1, true).add(LAYER_NORM_EPSILON).rsqrt();
  return [x.sub(mean).mul(inverseDeviation).mul(gain).add(bias), mean, inverseDeviation];
}

/** Layer normalisation (Ba et al. 2016) of each row of the matrix `x`, with a gradient shorter than autodiff's. */
export function layerNorm(x: tf.Tensor, gain: tf.Tensor, bias: tf.Tensor): tf.Tensor {
  type Inputs = [x: tf.Tensor, gain: tf.Tensor, bias: tf.Tensor];
  const inputs: Inputs = [x, gain, bias];
  return tf.customGrad((...args) => {
    (args.at(-1) as tf.GradSaveFunc)(inputs);
    return {
      value: normalise(...inputs)[0],
      gradFunc: (dy: tf.Tensor, saved: tf.Tensor[]) => {
        const [x, gain, bias] = saved as Inputs;
        // The tracer merges this with the forward pass.
        const [, mean, inverseDeviation] = normalise(x, gain, bias);
        const centred = x.sub(mean);
        const dyCentred = dy.mul(centred);
        const meanWithGain = (rows: tf.Tensor): tf.Tensor =>
          rows.matMul(gain.div(gain.size).reshape([-1, 1])).mul(inverseDeviation);
        // dx = (g dy − mean(g dy) − c mean(g dy c) / σ²) / σ, with each row's factors gathered before they meet the matrix.
        const dx = dy
          .mul(inverseDeviation.matMul(gain.reshape([1, -1])))
          .sub(meanWithGain(dy))
          .sub(centred.mul(meanWithGain(dyCentred).mul(inverseDeviation.square())));
        return [dx, inverseDeviation.matMul(dyCentred, true).reshape(gain.shape), dy.sum(0)];
      },
    };
  })(...inputs);
}

export function least(values: readonly tf.Tensor[]): tf.Tensor {
  return values.reduce((a, b) => tf.minimum(a, b));
}

/** The mean of the rows whose mask is 1, and 0 if there are none. */
export function meanWhere(column: tf.Tensor, mask: tf.Tensor): tf.Tensor {
  return column.mul(mask).sum().div(mask.sum().maximum(1));
}
