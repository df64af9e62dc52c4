/** Builds an ONNX file by hand, from single nodes and from other ONNX files, and cuts one apart again. */
import onnxProto, { type onnx as Onnx } from "onnx-proto";
import { InputError } from "../../protocol/errors.ts";
import { sizeOf } from "./arrays.ts";
import type { Attributes } from "./graph.ts";
import { attributesOf, IR_VERSION, OPSET } from "./onnx-file.ts";
import { upgradeNode } from "./opsets.ts";

const { onnx } = onnxProto;
export const { FLOAT, DOUBLE } = onnx.TensorProto.DataType;
const { INT64, UINT8 } = onnx.TensorProto.DataType;

/** A length that is a string is left open. */
export type PortSpec = { readonly name: string; readonly shape: readonly (number | string)[]; readonly type?: "uint8" };

export function describe({ name, shape, type }: PortSpec): Onnx.IValueInfoProto {
  const dim = shape.map((length) => (typeof length === "number" ? { dimValue: length } : { dimParam: length }));
  return { name, type: { tensorType: { elemType: type === "uint8" ? UINT8 : FLOAT, shape: { dim } } } };
}

export function decode(bytes: Uint8Array): Onnx.ModelProto & { graph: Onnx.GraphProto } {
  try {
    const model = onnx.ModelProto.decode(bytes);
    if (model.graph) return model as ReturnType<typeof decode>;
  } catch {
    // It gets the same message as a file with no graph.
  }
  throw new InputError("This is not an ONNX model. Export it again.");
}

export function encode(model: Onnx.IModelProto): Uint8Array {
  const { buffer, byteOffset, byteLength } = onnx.ModelProto.encode(model).finish();
  // A small result is a slice of a shared pool. A large one is too costly to copy.
  return new Uint8Array(buffer.byteLength === byteLength ? buffer : buffer.slice(byteOffset, byteOffset + byteLength));
}

export class Composer {
  readonly #inputs: Onnx.IValueInfoProto[] = [];
  readonly #nodes: Onnx.INodeProto[] = [];
  readonly #constants = new Map<string, Onnx.ITensorProto>();
  readonly #opsets = new Map([["", OPSET]]);
  readonly #inlined = new Map<Uint8Array, string>();
  readonly #prefix: string;
  #irVersion = IR_VERSION;
  #names = 0;

  /** Each of its own values has a name that begins with `prefix`. */
  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  input(port: PortSpec): string {
    this.#inputs.push(describe(port));
    return port.name;
  }

  /** An input that is all zeros, with `open` for each open length, unless it is given. */
  optionalInput(port: PortSpec, open = 1): string {
    const dims = port.shape.map((length) => (typeof length === "number" ? length : open));
    this.#constant(FLOAT, new Float32Array(sizeOf(dims)), dims, port.name);
    return this.input(port);
  }

  floats(values: ArrayLike<number>, dims: readonly number[]): string {
    return this.#constant(FLOAT, new Float32Array(values), dims);
  }

  integers(values: readonly number[]): string {
    return this.#constant(INT64, BigInt64Array.from(values, BigInt), [values.length]);
  }

  /** Returns the name of its one output, which is `name` if that is given. */
  node(opType: string, input: readonly string[], attributes: Attributes = {}, name = this.#newName()): string {
    this.#nodes.push({ opType, input: [...input], output: [name], attribute: attributesOf(attributes) });
    return name;
  }

  /** Applies another file to `feeds`, and returns its outputs by their own names. Applying it again shares its weights. */
  inline(bytes: Uint8Array, feeds: Readonly<Record<string, string>>): Record<string, string> {
    const model = decode(bytes);
    const { graph, functions } = model;
    if (functions.length > 0)
      throw new InputError("This ONNX model defines functions of its own. Export it with them inlined.");
    const [shared, own] = [this.#inlined.get(bytes) ?? this.#newName(), this.#newName()];
    this.#inlined.set(bytes, shared);
    const weights = new Set(graph.initializer.map(({ name }) => name));
    const rename = (name: string): string =>
      name && (Object.hasOwn(feeds, name) ? feeds[name]! : `${weights.has(name) ? shared : own}/${name}`);

    const opset = this.#admit(model);

    const adopt = (node: Onnx.INodeProto): Onnx.INodeProto => {
      const attribute = node.attribute?.map((one) => (one.g ? { ...one, g: adoptBranch(one.g) } : one));
      const renamed = {
        ...node,
        name: "",
        input: node.input?.map(rename),
        output: node.output?.map(rename),
        attribute,
      };
      return upgradeNode(renamed, opset, this);
    };
    const named = <T extends { name?: string | null }>(item: T): T => ({ ...item, name: rename(item.name ?? "") });
    const adoptBranch = ({ name, input, output, initializer, node }: Onnx.IGraphProto): Onnx.IGraphProto => ({
      ...{ name, input: input?.map(named), output: output?.map(named) },
      ...{ initializer: initializer?.map(named), node: node?.map(adopt) },
    });
    for (const tensor of graph.initializer.map(named)) this.#constants.set(tensor.name!, tensor);
    for (const node of graph.node) this.#nodes.push(adopt(node));
    return Object.fromEntries(graph.output.map(({ name }) => [name!, rename(name!)]));
  }

  /** A Scan or an If. Its `bodies` are files that other Composers made, and may use this one's values. */
  control(
    opType: string,
    input: readonly string[],
    bodies: Readonly<Record<string, Uint8Array>>,
    attributes: Attributes = {},
  ): string[] {
    const graphs = Object.entries(bodies).map(([name, bytes]) => {
      const model = decode(bytes);
      this.#admit(model);
      return { name, type: onnx.AttributeProto.AttributeType.GRAPH, g: model.graph };
    });
    const output = graphs[0]!.g.output.map(() => this.#newName());
    this.#nodes.push({ opType, input: [...input], output, attribute: [...attributesOf(attributes), ...graphs] });
    return output;
  }

  /** Applies a file that another Composer made, with one input and one output, to each row of `rows` in turn. */
  eachRow(bytes: Uint8Array, rows: string): string {
    return this.control("Scan", [rows], { body: bytes }, { num_scan_inputs: 1 })[0]!;
  }

  slice(value: string, axis: number, start: number, end: number): string {
    return this.node("Slice", [value, ...[start, end, axis].map((bound) => this.integers([bound]))]);
  }

  /** A length of 0 stays as it is, and one of -1 takes the rest. */
  reshape(value: string, shape: readonly number[]): string {
    return this.node("Reshape", [value, this.integers(shape)]);
  }

  /** Each output takes its `value`. */
  finish(outputs: readonly (PortSpec & { readonly value: string })[]): Uint8Array {
    for (const { name, value } of outputs) if (name !== value) this.node("Identity", [value], {}, name);
    return encode({
      irVersion: this.#irVersion,
      producerName: "reins",
      opsetImport: [...this.#opsets].map(([domain, version]) => ({ domain, version })),
      graph: {
        ...{ name: this.#prefix, input: this.#inputs, output: outputs.map(describe) },
        ...{ initializer: [...this.#constants.values()], node: this.#nodes },
      },
    });
  }

  /** Declares what another file needs, and returns that file's own opset. */
  #admit({ opsetImport, irVersion }: Onnx.ModelProto): number {
    let opset = OPSET;
    for (const { domain, version } of opsetImport) {
      const name = domain === "ai.onnx" ? "" : (domain ?? "");
      if (name === "") opset = Number(version);
      this.#opsets.set(name, Math.max(this.#opsets.get(name) ?? 0, Number(version)));
    }
    this.#irVersion = Math.max(this.#irVersion, Number(irVersion));
    return opset;
  }

  #constant(
    dataType: number,
    { buffer }: Float32Array | BigInt64Array,
    dims: readonly number[],
    name = this.#newName(),
  ): string {
    this.#constants.set(name, { name, dataType, dims: [...dims], rawData: new Uint8Array(buffer) });
    return name;
  }

  #newName(): string {
    return `${this.#prefix}${this.#names++}`;
  }
}

/** The part of a model `before` the value `cut`, which is then its output, or the part `after` it, which takes it as an input. */
export function cutModel(
  bytes: Uint8Array,
  cut: PortSpec,
  side: "before" | "after",
  droppedOutputs: readonly string[] = [],
): Uint8Array {
  const model = decode(bytes);
  const { graph } = model;
  const output =
    side === "before" ? [describe(cut)] : graph.output.filter(({ name }) => !droppedOutputs.includes(name!));
  const needed = new Set(output.map(({ name }) => name));
  const inputsOf = ({ input, attribute }: Onnx.INodeProto): string[] => [
    ...(input ?? []),
    ...(attribute ?? []).flatMap(({ g }) => g?.node?.flatMap(inputsOf) ?? []),
  ];
  const node = graph.node.toReversed().filter((one) => {
    const isNeeded = one.output?.some((name) => needed.has(name) && (side === "before" || name !== cut.name));
    if (isNeeded) for (const name of inputsOf(one)) needed.add(name);
    return isNeeded;
  });
  const isUsed = ({ name }: { name?: string | null }): boolean => needed.has(name);
  const input = [...graph.input.filter(isUsed), ...(side === "after" ? [describe(cut)] : [])];
  return encode({
    ...model,
    graph: { name: graph.name, input, output, node: node.reverse(), initializer: graph.initializer.filter(isUsed) },
  });
}

/** Node's onnxruntime cannot feed an input that has a default, so these inputs lose theirs. */
export function withoutDefaults(bytes: Uint8Array, inputs: readonly string[]): Uint8Array {
  const model = decode(bytes);
  const { graph } = model;
  const isDropped = (name?: string | null): boolean =>
    inputs.includes(name ?? "") && graph.input.some((input) => input.name === name);
  return encode({
    ...model,
    graph: { ...graph, initializer: graph.initializer.filter(({ name }) => !isDropped(name)) },
  });
}

/** As the file declares them. `optional` inputs have defaults. */
export function declaredPorts(bytes: Uint8Array): Record<"inputs" | "optional" | "outputs", PortSpec[]> {
  const { graph } = decode(bytes);
  const specOf = ({ name, type }: Onnx.IValueInfoProto): PortSpec => ({
    name: name!,
    shape: (type?.tensorType?.shape?.dim ?? []).map(({ dimParam, dimValue }) => Number(dimValue) || (dimParam ?? "")),
    ...(type?.tensorType?.elemType === UINT8 && { type: "uint8" }),
  });
  const defaults = new Set(graph.initializer.map(({ name }) => name));
  const inputs = graph.input.map(specOf);
  return {
    inputs: inputs.filter(({ name }) => !defaults.has(name)),
    optional: inputs.filter(({ name }) => defaults.has(name)),
    outputs: graph.output.map(specOf),
  };
}
