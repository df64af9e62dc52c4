import { sizeOf } from "./arrays.ts";

export type ElementType = "float32" | "int32" | "int64" | "bool";
export type Shape = readonly number[];
/** As an input's first length, leaves it open in the model. */
export const ANY_BATCH = "batch";
export type InputShape = Shape | readonly [typeof ANY_BATCH, ...number[]];
/** Plain numbers are integers, as most ONNX attributes are. */
export type Attributes = Readonly<Record<string, number | readonly number[] | string | { readonly float: number }>>;

export type Value = {
  readonly name: string;
  readonly shape: Shape;
  readonly type: ElementType;
  /** A constant has `data`, a computed value has `node`, and an input has neither. */
  readonly data?: ArrayLike<number>;
  readonly node?: Node;
};

export type Node = {
  readonly op: string;
  readonly inputs: readonly Value[];
  readonly attributes: Attributes;
  readonly outputs: readonly Value[];
};

/** Takes the place of `ANY_BATCH` while tracing. It is a prime, so a length that it divides depends on the batch. */
export const BATCH_STAND_IN = 10_007;

export function sameShape(a: Shape, b: Shape): boolean {
  return a.length === b.length && a.every((length, axis) => length === b[axis]);
}

/** The number that fills `value`, if that is known while tracing. */
export function fillOf(value: Value): number | undefined {
  if (value.node?.op === "Expand") return fillOf(value.node.inputs[0]!);
  return value.data?.length === 1 ? value.data[0] : undefined;
}

export type DeviceTraits = {
  /** The most that it allows one node. */
  readonly maxOutputs?: number;
  /** Whether it is onnxruntime's CPU provider, which gains from working on long vectors piece by piece, for instance. */
  readonly isCpu?: boolean;
};

/** An ONNX graph under construction. Asking twice for the same computation gives the same value. */
export class Graph {
  readonly inputs: Value[] = [];
  readonly #nodes = new Map<string, Node>();
  readonly #sharedConstants = new Map<string, Value>();
  #count = 0;
  #batched: Value | undefined;

  constructor(readonly traits: DeviceTraits = {}) {}

  input(name: string, shape: InputShape): Value {
    const value: Value = {
      name,
      shape: shape.map((length) => (length === ANY_BATCH ? BATCH_STAND_IN : length)),
      type: "float32",
    };
    if (shape[0] === ANY_BATCH) this.#batched = value;
    this.inputs.push(value);
    return value;
  }

  dependsOnBatch(length: number): boolean {
    return this.#batched !== undefined && length > 0 && length % BATCH_STAND_IN === 0;
  }

  constant(data: ArrayLike<number>, shape: Shape, type: ElementType = "float32"): Value {
    const value = { name: `c${this.#count++}`, shape, type, data };
    if (data.length > 16 && type !== "int64") return value;
    const key = `${type}/${shape.join()}/${Array.from(data).join()}`;
    if (!this.#sharedConstants.has(key)) this.#sharedConstants.set(key, value);
    return this.#sharedConstants.get(key)!;
  }

  scalar(value: number, type: ElementType = "float32"): Value {
    return this.constant([value], [], type);
  }

  integers(values: readonly number[]): Value {
    return this.constant(values, [values.length], "int64");
  }

  /** Adds a node with one output, by default of its first input's type. */
  add(op: string, inputs: readonly Value[], shape: Shape, attributes: Attributes = {}, type?: ElementType): Value {
    return this.addMany(op, inputs, [shape], attributes, type)[0]!;
  }

  addMany(
    op: string,
    inputs: readonly Value[],
    shapes: readonly Shape[],
    attributes: Attributes = {},
    type: ElementType = inputs[0]!.type,
  ): readonly Value[] {
    const key = JSON.stringify([op, inputs.map(({ name }) => name), attributes, shapes]);
    const known = this.#nodes.get(key);
    if (known) return known.outputs;
    const outputs: Value[] = [];
    const node = { op, inputs, attributes, outputs };
    outputs.push(...shapes.map((shape) => ({ name: `v${this.#count++}`, shape, type, node })));
    this.#nodes.set(key, node);
    return outputs;
  }

  /** The nodes that `outputs` need, each after its inputs. */
  nodesFor(outputs: readonly Value[]): Node[] {
    const needed = new Set(outputs.map(({ node }) => node));
    const nodes = [...this.#nodes.values()];
    for (const node of nodes.toReversed()) {
      if (needed.has(node)) node.inputs.forEach((input) => needed.add(input.node));
    }
    return nodes.filter((node) => needed.has(node));
  }

  reshape(x: Value, shape: Shape): Value {
    if (sameShape(x.shape, shape)) return x;
    if (x.data) return this.constant(x.data, shape, x.type);
    if (x.node?.op === "Reshape") return this.reshape(x.node.inputs[0]!, shape);
    const fill = fillOf(x);
    if (fill !== undefined) return this.expand(this.scalar(fill, x.type), shape);
    return this.add(
      "Reshape",
      [x, this.integers(shape.map((length) => (this.dependsOnBatch(length) ? -1 : length)))],
      shape,
    );
  }

  expand(x: Value, shape: Shape): Value {
    if (sizeOf(x.shape) === sizeOf(shape)) return this.reshape(x, shape);
    return this.add("Expand", [x, this.#shapeValue(shape)], shape);
  }

  #shapeValue(shape: Shape): Value {
    if (!shape.some((length) => this.dependsOnBatch(length))) return this.integers(shape);
    const batch = this.add("Shape", [this.#batched!], [1], { end: 1 }, "int64");
    const lengths = shape.map((length) =>
      this.dependsOnBatch(length)
        ? this.add("Mul", [batch, this.integers([length / BATCH_STAND_IN])], [1])
        : this.integers([length]),
    );
    return this.add("Concat", lengths, [shape.length], { axis: 0 });
  }
}
