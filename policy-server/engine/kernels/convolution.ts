/** Convolution and its gradients. tfjs keeps the channels last, and ONNX keeps them first. */
import { backend_util } from "@tensorflow/tfjs";
import type { Attributes, Graph, Shape, Value } from "../graph.ts";
import type { Kernels } from "./kernel.ts";

type Geometry = backend_util.Conv2DInfo;
type Four = [number, number, number, number];
type Convolution = {
  strides: number | [number, number];
  dilations?: number | [number, number];
  pad: "same" | "valid" | number | backend_util.ExplicitPadding;
  dataFormat: "NHWC" | "NCHW";
  dimRoundingMode?: "floor" | "round" | "ceil";
};

function geometryOf(input: Shape, filter: Shape, attrs: Convolution): Geometry {
  const { strides, dilations = 1, pad, dimRoundingMode, dataFormat } = attrs;
  if (dataFormat !== "NHWC" || [dilations].flat().some((dilation) => dilation !== 1))
    throw new Error("The tracer supports convolution only with the channels last, and without dilation.");
  return backend_util.computeConv2DInfo([...input] as Four, [...filter] as Four, strides, 1, pad, dimRoundingMode);
}

function transpose(graph: Graph, x: Value, perm: readonly number[]): Value {
  const shape = perm.map((axis) => x.shape[axis]!);
  return graph.add("Transpose", [x], shape, { perm });
}

/** Runs an ONNX operator that wants the channels first. `shape` has them last, as the result does. */
function channelsFirst(graph: Graph, op: string, x: Value, filter: Value, shape: Four, attributes: Attributes): Value {
  const [batch, height, width, channels] = shape;
  const inputs = [transpose(graph, x, [0, 3, 1, 2]), transpose(graph, filter, [3, 2, 0, 1])];
  return transpose(graph, graph.add(op, inputs, [batch, channels, height, width], attributes), [0, 2, 3, 1]);
}

/** How far the windows reach past the bottom and the right of the image. It is negative where they stop short. */
function overhang(geometry: Geometry): [number, number] {
  const { outHeight, outWidth, strideHeight, strideWidth, filterHeight, filterWidth, padInfo } = geometry;
  return [
    (outHeight - 1) * strideHeight + filterHeight - padInfo.top - geometry.inHeight,
    (outWidth - 1) * strideWidth + filterWidth - padInfo.left - geometry.inWidth,
  ];
}

/** Before the rows, before the columns, and after each. */
function padsOf(geometry: Geometry): Four {
  const [bottom, right] = overhang(geometry);
  return [geometry.padInfo.top, geometry.padInfo.left, Math.max(0, bottom), Math.max(0, right)];
}

const commonDivisor = (a: number, b: number): number => (b === 0 ? a : commonDivisor(b, a % b));

/** One row for each place of the filter, with the pixels under it (im2col). A convolution and its filter's gradient share it. */
function patches(graph: Graph, x: Value, geometry: Geometry): Value {
  const { batchSize, inChannels, outHeight, outWidth, strideHeight, strideWidth, filterHeight, filterWidth } = geometry;
  const [top, left, bottom, right] = padsOf(geometry);
  const [height, width] = [top + geometry.inHeight + bottom, left + geometry.inWidth + right];
  const pads = graph.integers([0, top, left, 0, 0, bottom, right, 0]);
  const padded =
    top + left + bottom + right > 0 ? graph.add("Pad", [x, pads], [batchSize, height, width, inChannels]) : x;
  // Gather copies one run at a time, so neighbours that always go together are made one run.
  const run = [strideWidth, filterWidth, width].reduce(commonDivisor);
  const starts: number[] = [];
  for (let place = 0; place < outHeight * outWidth; place++) {
    const corner = Math.floor(place / outWidth) * strideHeight * width + (place % outWidth) * strideWidth;
    for (let row = 0; row < filterHeight; row++)
      for (let column = 0; column < filterWidth; column += run) starts.push((corner + row * width + column) / run);
  }
  const runs = graph.reshape(padded, [batchSize, (height * width) / run, run * inChannels]);
  const shape = [batchSize, starts.length, run * inChannels];
  const gathered = graph.add("Gather", [runs, graph.integers(starts)], shape, { axis: 1 });
  return graph.reshape(gathered, [batchSize * outHeight * outWidth, filterHeight * filterWidth * inChannels]);
}

export const convolutionKernels: Kernels = {
  Conv2D: (graph, [x, filter], attrs: Convolution) => {
    const geometry = geometryOf(x.shape, filter.shape, attrs);
    const { outShape, outChannels, strideHeight, strideWidth } = geometry;
    // A fixed filter has no gradient to share the patches with, and runtimes have fast paths for it.
    if (filter.data) {
      const attributes = { strides: [strideHeight, strideWidth], pads: padsOf(geometry) };
      return channelsFirst(graph, "Conv", x, filter, outShape, attributes);
    }
    const rows = patches(graph, x, geometry);
    const matrix = graph.reshape(filter, [rows.shape[1]!, outChannels]);
    return graph.reshape(graph.add("MatMul", [rows, matrix], [rows.shape[0]!, outChannels]), outShape);
  },

  Conv2DBackpropFilter: (graph, [x, dy], attrs: Convolution & { filterShape: Four }) => {
    const geometry = geometryOf(x.shape, attrs.filterShape, attrs);
    const rows = patches(graph, x, geometry);
    const slopes = graph.reshape(dy, [rows.shape[0]!, geometry.outChannels]);
    const matrix = graph.add("Gemm", [rows, slopes], [rows.shape[1]!, geometry.outChannels], { transA: 1 });
    return graph.reshape(matrix, attrs.filterShape);
  },

  Conv2DBackpropInput: (graph, [dy, filter], attrs: Convolution & { inputShape: Four }) => {
    const geometry = geometryOf(attrs.inputShape, filter.shape, attrs);
    return channelsFirst(graph, "ConvTranspose", dy, filter, attrs.inputShape, {
      strides: [geometry.strideHeight, geometry.strideWidth],
      pads: padsOf(geometry),
      output_padding: overhang(geometry).map((length) => Math.max(0, -length)),
    });
  },
};
