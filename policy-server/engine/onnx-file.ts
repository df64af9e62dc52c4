import onnxProto, { type onnx as Onnx } from "onnx-proto";
import { BATCH_STAND_IN, type Attributes, type ElementType, type Graph, type Node, type Value } from "./graph.ts";

const { onnx } = onnxProto;
const { DataType } = onnx.TensorProto;
const { AttributeType } = onnx.AttributeProto;

export const OPSET = 18;
export const IR_VERSION = 8;

export const ONNX_TYPES: Record<ElementType, number> = {
  float32: DataType.FLOAT,
  int32: DataType.INT32,
  int64: DataType.INT64,
  bool: DataType.BOOL,
};

type Outputs = Readonly<Record<string, Value>>;

/** The bytes of an ONNX file that computes `outputs` from the graph's inputs. What they do not need is left out. */
export function encodeModel(graph: Graph, outputs: Outputs): Uint8Array {
  return modelOf(graphOf(graph, outputs));
}

/**
 * The same computation, made once for each row of its inputs. The first `carried` inputs have no such axis: they take the values
 * of as many first outputs from one turn to the next. The other outputs are stacked.
 */
export function encodeScan(graph: Graph, outputs: Outputs, carried: number): Uint8Array {
  // A name may not stand both inside the body and around it.
  const body = graphOf(graph, outputs, "turn/");
  const portsOf = (ports: readonly (readonly [string, Value])[]): Onnx.IValueInfoProto[] =>
    ports.map(([name, value], at) => describe(graph, name, value, at < carried ? [] : [{ dimParam: "turns" }]));
  const [input, output] = [portsOf(graph.inputs.map((value) => [value.name, value])), portsOf(Object.entries(outputs))];
  const scan = {
    opType: "Scan",
    input: input.map(({ name }) => name!),
    output: output.map(({ name }) => name!),
    attribute: [
      ...attributesOf({ num_scan_inputs: input.length - carried }),
      { name: "body", type: AttributeType.GRAPH, g: body },
    ],
  };
  return modelOf({ name: "repeated", input, output, node: [scan] });
}

function modelOf(graph: Onnx.IGraphProto): Uint8Array {
  const opsetImport = [{ domain: "", version: OPSET }];
  const model = onnx.ModelProto.encode({ irVersion: IR_VERSION, producerName: "reins", opsetImport, graph });
  // The encoder's buffer may be a slice of a shared pool.
  return new Uint8Array(model.finish());
}

function graphOf(graph: Graph, outputs: Outputs, prefix = ""): Onnx.IGraphProto {
  const nodes = graph.nodesFor(Object.values(outputs));
  // A computed value takes its output's name. Only inputs, constants and repeats need a copy.
  const renamed = new Map<Value, string>();
  const nameOf = (value: Value): string => prefix + (renamed.get(value) ?? value.name);
  const copies: Onnx.INodeProto[] = [];
  for (const [name, value] of Object.entries(outputs)) {
    if (value.node && !renamed.has(value)) renamed.set(value, name);
    else copies.push({ opType: "Identity", input: [nameOf(value)], output: [prefix + name] });
  }
  const used = new Set([...nodes.flatMap((node) => node.inputs), ...Object.values(outputs)]);
  // Only gradients need LayerNormalization's statistics, and some runtimes refuse a node that asks for them.
  const outputsOf = ({ op, outputs: all }: Node): readonly Value[] =>
    op === "LayerNormalization" && !all.slice(1).some((value) => used.has(value)) ? all.slice(0, 1) : all;
  return {
    name: "traced",
    input: graph.inputs.map((value) => describe(graph, nameOf(value), value)),
    output: Object.entries(outputs).map(([name, value]) => describe(graph, prefix + name, value)),
    initializer: [...used].filter((value) => value.data).map((value) => initializer(nameOf(value), value)),
    node: [
      ...nodes.map((node) => ({
        opType: node.op,
        input: node.inputs.map(nameOf),
        output: outputsOf(node).map(nameOf),
        attribute: attributesOf(node.attributes),
      })),
      ...copies,
    ],
  };
}

function describe(
  graph: Graph,
  name: string,
  { shape, type }: Value,
  leading: readonly Onnx.TensorShapeProto.IDimension[] = [],
): Onnx.IValueInfoProto {
  const dim = shape.map((length) => {
    if (!graph.dependsOnBatch(length)) return { dimValue: length };
    return { dimParam: length === BATCH_STAND_IN ? "batch" : `${length / BATCH_STAND_IN}*batch` };
  });
  return { name, type: { tensorType: { elemType: ONNX_TYPES[type], shape: { dim: [...leading, ...dim] } } } };
}

function initializer(name: string, { shape, type, data = [] }: Value): Onnx.ITensorProto {
  const stored =
    type === "int64"
      ? BigInt64Array.from(Array.from(data, BigInt))
      : new { float32: Float32Array, int32: Int32Array, bool: Uint8Array }[type](data);
  return { name, dims: [...shape], dataType: ONNX_TYPES[type], rawData: new Uint8Array(stored.buffer) };
}

export function attributesOf(attributes: Attributes): Onnx.IAttributeProto[] {
  return Object.entries(attributes).map(([name, value]) => {
    if (typeof value === "number") return { name, type: AttributeType.INT, i: value };
    if (typeof value === "string") return { name, type: AttributeType.STRING, s: new TextEncoder().encode(value) };
    if ("float" in value) return { name, type: AttributeType.FLOAT, f: value.float };
    return { name, type: AttributeType.INTS, ints: [...value] };
  });
}
