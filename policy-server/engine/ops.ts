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

function standardise(x: tf.Tensor): { unit: tf.Tensor; inverseDeviation: tf.Tensor } {
  const centred = x.sub(x.mean(-1, true));
  const inverseDeviation = centred.square().mean(-1, true).add(LAYER_NORM_EPSILON).rsqrt();
  return { unit: centred.mul(inverseDeviation), inverseDeviation };
}

/** Zero mean and unit variance along the last axis (Ba et al. 2016), with a gradient shorter than autodiff's. */
export function layerNorm(x: tf.Tensor, gain: tf.Tensor, bias: tf.Tensor): tf.Tensor {
  const normalise = tf.customGrad((input, save) => {
    (save as tf.GradSaveFunc)([input as tf.Tensor]);
    return {
      value: standardise(input as tf.Tensor).unit,
      gradFunc: (dy: tf.Tensor, [saved]: tf.Tensor[]) => {
        // Recomputed so that it can be differentiated again; the tracer merges it with the forward pass.
        const { unit, inverseDeviation } = standardise(saved!);
        return dy
          .sub(dy.mean(-1, true))
          .sub(unit.mul(dy.mul(unit).mean(-1, true)))
          .mul(inverseDeviation);
      },
    };
  });
  return normalise(x).mul(gain).add(bias);
}
