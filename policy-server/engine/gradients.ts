/** Gradients that tfjs lacks or gets wrong. They apply to eager and traced steps alike. */
import * as tf from "@tensorflow/tfjs";
import { mapValues } from "./arrays.ts";

/** Without these, `tf.where(x.greater(0), ...)` cannot be differentiated. */
const PIECEWISE_CONSTANT = ["Equal", "NotEqual", "Greater", "Less", "LessEqual", "LogicalAnd", "LogicalOr"];
/** tfjs's gradients of these forget that an input may have been broadcast. */
const BROADCASTING = ["Maximum", "Minimum", "SquaredDifference"];

function sumToShape(gradient: tf.Tensor, shape: number[]): tf.Tensor {
  const axes = tf.backend_util.getReductionAxes(shape, gradient.shape);
  return axes.length > 0 ? gradient.sum(axes).reshape(shape) : gradient;
}

/** Call it again after loading another copy of tfjs, which puts its own gradients back. */
export function mendGradients(): void {
  for (const kernelName of PIECEWISE_CONSTANT) {
    tf.registerGradient({
      kernelName,
      inputsToSave: ["a", "b"],
      gradFunc: (_, [a, b]) => ({ a: () => tf.zeros(a!.shape), b: () => tf.zeros(b!.shape) }),
    });
  }
  tf.registerGradient({
    kernelName: "LogicalNot",
    gradFunc: (dy) => ({ x: () => tf.zeros((dy as tf.Tensor).shape) }),
  });
  for (const kernelName of BROADCASTING) {
    const original = tf.getGradient(kernelName);
    tf.registerGradient({
      ...original,
      gradFunc: (dy, saved, attrs) =>
        mapValues(
          original.gradFunc(dy, saved, attrs),
          (gradient, input) => () => sumToShape(gradient(), saved[input === "a" ? 0 : 1]!.shape),
        ),
    });
  }
  // tfjs's takes five ops, one of them slow.
  tf.registerGradient({
    kernelName: "ClipByValue",
    inputsToSave: ["x"],
    outputsToSave: [true],
    gradFunc: (dy, [x, y]) => ({ x: () => (dy as tf.Tensor).mul(x!.equal(y!).toFloat()) }),
  });
  // tfjs's fails if there is only one part.
  tf.registerGradient({
    kernelName: "SplitV",
    gradFunc: (dy, _, attrs) => ({ x: () => tf.concat([dy].flat(), attrs.axis as number) }),
  });
  // tfjs's transposes the result unless the axis is the last.
  tf.registerGradient({
    kernelName: "Cumsum",
    gradFunc: (dy, _, attrs) => {
      const { axis, exclusive, reverse } = attrs as unknown as tf.CumsumAttrs;
      return { x: () => tf.cumsum(dy as tf.Tensor, axis, exclusive, !reverse) };
    },
  });
}
