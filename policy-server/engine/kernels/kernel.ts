import type { ElementType, Graph, Value } from "../graph.ts";
import { ONNX_TYPES } from "../onnx-file.ts";

/** One tfjs kernel as ONNX nodes. Inputs come in the order that tfjs's op passes them. */
export type Kernel<Attrs = never> = (
  graph: Graph,
  inputs: readonly [Value, Value, Value, ...Value[]],
  attrs: Attrs,
) => Value | readonly Value[];

/** By tfjs kernel name. */
export type Kernels = Readonly<Record<string, Kernel>>;

export function cast(graph: Graph, x: Value, type: ElementType): Value {
  return x.type === type ? x : graph.add("Cast", [x], x.shape, { to: ONNX_TYPES[type] }, type);
}

/** Counts a negative axis from the end. */
export function axisOf(axis: number, rank: number): number {
  return axis < 0 ? axis + rank : axis;
}
