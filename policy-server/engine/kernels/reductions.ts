import { backend_util, util } from "@tensorflow/tfjs";
import { sizeOf } from "../arrays.ts";
import type { Graph, Shape, Value } from "../graph.ts";
import { axisOf, cast, type Kernel, type Kernels } from "./kernel.ts";

type Reduction = { axis?: number | number[]; reductionIndices?: number | number[]; keepDims: boolean };

function reduceAxes(graph: Graph, op: string, x: Value, axes: readonly number[], kept: Shape): Value {
  if (op === "ReduceSum" && x.type === "float32" && x.shape.length === 2 && axes.join() === "0") {
    // Every bias's gradient is this sum, which onnxruntime does many times faster as a product with ones.
    return graph.add("MatMul", [graph.expand(graph.scalar(1), [1, x.shape[0]!]), x], kept);
  }
  return graph.add(op, [x, graph.integers(axes)], kept);
}

function reduce(graph: Graph, op: string, x: Value, { axis, reductionIndices, keepDims }: Reduction): Value {
  // With no axis, tfjs reduces them all.
  const axes = util.parseAxisParam((axis ?? reductionIndices)!, [...x.shape]);
  const kept = x.shape.map((length, at) => (axes.includes(at) ? 1 : length));
  const reduced = sizeOf(kept) === sizeOf(x.shape) ? x : reduceAxes(graph, op, x, axes, kept);
  return keepDims
    ? reduced
    : graph.reshape(
        reduced,
        x.shape.filter((_, at) => !axes.includes(at)),
      );
}

function argExtreme(op: string): Kernel<{ axis: number }> {
  return (graph, [x], attrs) => {
    const axis = axisOf(attrs.axis, x.shape.length);
    return cast(graph, graph.add(op, [x], x.shape.toSpliced(axis, 1), { axis, keepdims: 0 }, "int64"), "int32");
  };
}

function transposeMatrices(graph: Graph, x: Value): Value {
  const last = x.shape.length - 1;
  const perm = [...x.shape.keys()].toSpliced(last - 1, 2, last, last - 1);
  return graph.add(
    "Transpose",
    [x],
    perm.map((axis) => x.shape[axis]!),
    { perm },
  );
}

function matMul(graph: Graph, a: Value, b: Value, transposeA: boolean, transposeB: boolean): Value {
  const batch = backend_util.assertAndGetBroadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const shape = [...batch, a.shape.at(transposeA ? -1 : -2)!, b.shape.at(transposeB ? -2 : -1)!];
  if (batch.length === 0) {
    // Only an untransposed row takes onnxruntime's fast path for vectors.
    if (transposeA && a.shape[1] === 1)
      return matMul(graph, graph.reshape(a, a.shape.toReversed()), b, false, transposeB);
    // onnxruntime itself folds a following bias into a MatMul, but not into a Gemm.
    if (!transposeA && !transposeB) return graph.add("MatMul", [a, b], shape);
    return graph.add("Gemm", [a, b], shape, { transA: Number(transposeA), transB: Number(transposeB) });
  }
  const factors = [transposeA ? transposeMatrices(graph, a) : a, transposeB ? transposeMatrices(graph, b) : b];
  return graph.add("MatMul", factors, shape);
}

/** Kernels that combine many elements into one. */
export const reductionKernels: Kernels = {
  Sum: (g, [x], attrs: Reduction) => reduce(g, "ReduceSum", x, attrs),
  Mean: (g, [x], attrs: Reduction) => reduce(g, "ReduceMean", cast(g, x, "float32"), attrs),
  Max: (g, [x], attrs: Reduction) => reduce(g, "ReduceMax", x, attrs),
  Min: (g, [x], attrs: Reduction) => reduce(g, "ReduceMin", x, attrs),
  Prod: (g, [x], attrs: Reduction) => reduce(g, "ReduceProd", x, attrs),
  All: (g, [x], attrs: Reduction) => cast(g, reduce(g, "ReduceMin", cast(g, x, "float32"), attrs), "bool"),
  Any: (g, [x], attrs: Reduction) => cast(g, reduce(g, "ReduceMax", cast(g, x, "float32"), attrs), "bool"),
  ArgMax: argExtreme("ArgMax"),
  ArgMin: argExtreme("ArgMin"),
  Softmax: (g, [x], { dim }: { dim: number }) => g.add("Softmax", [x], x.shape, { axis: dim }),
  Cumsum: (g, [x], { axis, exclusive, reverse }: { axis: number; exclusive: boolean; reverse: boolean }) =>
    g.add("CumSum", [x, g.scalar(axis, "int32")], x.shape, { exclusive: Number(exclusive), reverse: Number(reverse) }),
  // Not one of tfjs's: see layerNorm in ops.ts.
  LayerNorm: (g, [x, gain, bias], { epsilon }: { epsilon: number }) => {
    const perRow = x.shape.with(-1, 1);
    return g.addMany("LayerNormalization", [x, gain, bias], [x.shape, perRow, perRow], { epsilon: { float: epsilon } });
  },
  BatchMatMul: (g, [a, b], { transposeA, transposeB }: { transposeA: boolean; transposeB: boolean }) =>
    matMul(g, a, b, transposeA, transposeB),
};
