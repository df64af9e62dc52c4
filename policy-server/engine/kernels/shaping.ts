import { backend_util, slice_util, util, type TensorInfo } from "@tensorflow/tfjs";
import { sizeOf } from "../arrays.ts";
import { sameShape, type ElementType, type Graph, type Shape, type Value } from "../graph.ts";
import { binary } from "./elementwise.ts";
import { axisOf, cast, type Kernels } from "./kernel.ts";
import { joinRows, splitPieces } from "./pieces.ts";

const TO_THE_END = 2 ** 31 - 1;

/** tfjs's shape helpers read only this much of a tensor. */
function infoOf({ shape }: Value): TensorInfo {
  return { shape: [...shape], dtype: "float32", dataId: {} };
}

function concat(graph: Graph, parts: readonly Value[], axis: number): Value {
  const first = parts[0]!;
  if (parts.length === 1) return first;
  const length = parts.reduce((sum, { shape }) => sum + shape[axis]!, 0);
  return joinRows(graph, parts) ?? graph.add("Concat", parts, first.shape.with(axis, length), { axis });
}

function split(graph: Graph, x: Value, lengths: readonly number[], axis: number): readonly Value[] {
  if (lengths.length === 1) return [x];
  const shapes = lengths.map((length) => x.shape.with(axis, length));
  if (x.data instanceof Float32Array && axis === 0) {
    // An exported model then holds one initializer for each matrix, as other tools expect.
    const { data } = x;
    let end = 0;
    return shapes.map((shape) => graph.constant(data.subarray(end, (end += sizeOf(shape))), shape));
  }
  if (graph.dependsOnBatch(x.shape[axis]!))
    throw new Error("A model of any batch size cannot be split along its batch.");
  if (shapes.length > (graph.traits.maxOutputs ?? Infinity)) {
    let end = 0;
    const origin = x.shape.map(() => 0);
    return shapes.map((shape) => slice(graph, x, origin.with(axis, (end += shape[axis]!) - shape[axis]!), shape));
  }
  return splitPieces(graph, x, lengths) ?? graph.addMany("Split", [x, graph.integers(lengths)], shapes, { axis });
}

function slice(graph: Graph, x: Value, begin: readonly number[], size: Shape): Value {
  if (sameShape(x.shape, size)) return x;
  const ends = size.map((length, axis) =>
    begin[axis]! + length === x.shape[axis] ? TO_THE_END : begin[axis]! + length,
  );
  return graph.add("Slice", [x, graph.integers(begin), graph.integers(ends)], size);
}

function reverse(graph: Graph, x: Value, axes: readonly number[]): Value {
  const each = (value: number): Value => graph.integers(axes.map(() => value));
  return graph.add("Slice", [x, each(-1), each(-TO_THE_END), graph.integers(axes), each(-1)], x.shape);
}

function tile(graph: Graph, x: Value, repeats: readonly number[]): Value {
  const shape = x.shape.map((length, axis) => length * repeats[axis]!);
  const broadcasts = repeats.every((count, axis) => count === 1 || x.shape[axis] === 1);
  return broadcasts ? graph.expand(x, shape) : graph.add("Tile", [x, graph.integers(repeats)], shape);
}

function oneHot(graph: Graph, indices: Value, depth: number, type: ElementType): Value {
  const classes = graph.constant([...Array(depth).keys()], [depth], "int32");
  return cast(graph, binary(graph, "Equal", graph.reshape(indices, [...indices.shape, 1]), classes), type);
}

function gather(graph: Graph, x: Value, indices: Value, axis: number, batchDims: number): Value {
  const shape = [...x.shape.slice(0, axis), ...indices.shape.slice(batchDims), ...x.shape.slice(axis + 1)];
  if (batchDims === 0) return graph.add("Gather", [x, indices], shape, { axis });
  if (batchDims !== axis) throw new Error("The tracer supports GatherV2 only where batchDims is 0 or the axis.");
  const positions = graph.reshape(cast(graph, indices, "int64"), [...indices.shape, 1]);
  return graph.add("GatherND", [x, positions], shape, { batch_dims: batchDims });
}

export const shapingKernels: Kernels = {
  Reshape: (g, [x], { shape }: { shape: number[] }) =>
    g.reshape(x, util.inferFromImplicitShape(shape, sizeOf(x.shape))),
  ExpandDims: (g, [x], { dim }: { dim: number }) =>
    g.reshape(x, x.shape.toSpliced(axisOf(dim, x.shape.length + 1), 0, 1)),
  Transpose: (g, [x], { perm }: { perm: number[] }) => {
    const shape = perm.map((axis) => x.shape[axis]!);
    return perm.every((axis, at) => axis === at) ? x : g.add("Transpose", [x], shape, { perm });
  },
  Concat: (g, parts, { axis }: { axis: number }) => concat(g, parts, axisOf(axis, parts[0].shape.length)),
  Pack: (g, parts, attrs: { axis: number }) => {
    const axis = axisOf(attrs.axis, parts[0].shape.length + 1);
    const layers = parts.map((part) => g.reshape(part, part.shape.toSpliced(axis, 0, 1)));
    return concat(g, layers, axis);
  },
  SplitV: (g, [x], attrs: { numOrSizeSplits: number | number[]; axis: number }) => {
    const axis = axisOf(attrs.axis, x.shape.length);
    return split(g, x, backend_util.prepareSplitSize(infoOf(x), attrs.numOrSizeSplits, axis), axis);
  },
  Unpack: (g, [x], attrs: { axis: number }) => {
    const axis = axisOf(attrs.axis, x.shape.length);
    const layers = split(g, x, Array<number>(x.shape[axis]!).fill(1), axis);
    return layers.map((layer) => g.reshape(layer, x.shape.toSpliced(axis, 1)));
  },
  Slice: (g, [x], attrs: { begin: number | number[]; size: number | number[] }) => {
    const [begin, size] = slice_util.parseSliceParams(infoOf(x), attrs.begin, attrs.size);
    return slice(g, x, begin!, size!);
  },
  PadV2: (g, [x], { paddings, constantValue }: { paddings: [number, number][]; constantValue: number }) => {
    const pads = g.integers([...paddings.map(([before]) => before), ...paddings.map(([, after]) => after)]);
    const shape = paddings.map(([before, after], axis) => before + x.shape[axis]! + after);
    return g.add("Pad", [x, pads, g.scalar(constantValue, x.type)], shape);
  },
  Reverse: (g, [x], { dims }: { dims: number | number[] }) => reverse(g, x, util.parseAxisParam(dims, [...x.shape])),
  Tile: (g, [x], { reps }: { reps: number[] }) => tile(g, x, reps),
  GatherV2: (g, [x, indices], { axis, batchDims }: { axis: number; batchDims: number }) =>
    gather(g, x, indices, axisOf(axis, x.shape.length), batchDims),
  // The gradient of a gather. As a product it needs no scatter, whose order of addition varies on a GPU.
  UnsortedSegmentSum: (g, [x, segments], { numSegments }: { numSegments: number }) => {
    const rest = x.shape.slice(1);
    const rows = g.reshape(x, [x.shape[0]!, sizeOf(rest)]);
    const sums = g.add("Gemm", [oneHot(g, segments, numSegments, x.type), rows], [numSegments, sizeOf(rest)], {
      transA: 1,
    });
    return g.reshape(sums, [numSegments, ...rest]);
  },
  OneHot: (g, [indices], attrs: { depth: number; onValue: number; offValue: number; dtype: ElementType }) => {
    const scaled = binary(g, "Mul", oneHot(g, indices, attrs.depth, attrs.dtype), attrs.onValue - attrs.offValue);
    return binary(g, "Add", scaled, attrs.offValue);
  },
  Fill: (g, _, { shape, value, dtype }: { shape: number[]; value: number; dtype?: ElementType }) =>
    g.expand(g.scalar(value, dtype), shape),
  ZerosLike: (g, [x]) => g.expand(g.scalar(0, x.type), x.shape),
  OnesLike: (g, [x]) => g.expand(g.scalar(1, x.type), x.shape),
  Range: (g, _, { start, stop, step, dtype }: { start: number; stop: number; step: number; dtype: ElementType }) => {
    const length = Math.max(0, Math.ceil((stop - start) / step));
    const values = Array.from({ length }, (_, index) => start + index * step);
    return g.constant(values, [length], dtype);
  },
};
