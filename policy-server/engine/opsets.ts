/** A file has one opset, so older nodes that join ours must be written in its terms. */
import onnxProto, { type onnx as Onnx } from "onnx-proto";

const { AttributeType } = onnxProto.onnx.AttributeProto;

type Constants = {
  floats(values: ArrayLike<number>, dims: readonly number[]): string;
  integers(values: readonly number[]): string;
};

type Move = readonly [since: number, ...attributes: string[]];

const REDUCTIONS = ["L1", "L2", "LogSum", "LogSumExp", "Max", "Mean", "Min", "Prod", "SumSquare"];

/** For each operator, the opset from which these attributes are inputs instead, in this order. */
const MOVED = new Map<string, Move>([
  ["Slice", [10, "starts", "ends", "axes"]],
  ["TopK", [10, "k"]],
  ["Clip", [11, "min", "max"]],
  ["Pad", [11, "pads", "value"]],
  ["Dropout", [12, "ratio"]],
  ["Split", [13, "split"]],
  ["Squeeze", [13, "axes"]],
  ["Unsqueeze", [13, "axes"]],
  ["ReduceSum", [13, "axes"]],
  ...REDUCTIONS.map((name) => [`Reduce${name}`, [18, "axes"]] as const),
]);

export function upgradeNode(node: Onnx.INodeProto, opset: number, constants: Constants): Onnx.INodeProto {
  if (node.domain && node.domain !== "ai.onnx") return node;
  const [since, ...moved]: Move = MOVED.get(node.opType ?? "") ?? [0];
  const input = [...(node.input ?? [])];
  let attribute = node.attribute ?? [];
  if (opset < since) {
    for (const name of moved) {
      const found = attribute.find((one) => one.name === name);
      const { type, f, ints } = found ?? {};
      if (!type) input.push("");
      else if (type === AttributeType.FLOAT) input.push(constants.floats([f ?? 0], []));
      // "To the end" is the largest int64, which a double would round past.
      else input.push(constants.integers((type === AttributeType.INT ? [found?.i] : (ints ?? [])).map(safeInteger)));
    }
    while (input.at(-1) === "") input.pop();
    attribute = attribute.filter(({ name }) => !moved.includes(name ?? ""));
  }
  const integer = (name: string, i: number): Onnx.IAttributeProto[] => [
    ...attribute,
    { name, type: AttributeType.INT, i },
  ];
  if (node.opType === "Split" && opset < 18 && input.length < 2)
    attribute = integer("num_outputs", node.output?.length ?? 1);
  if (node.opType === "BatchNormalization") attribute = attribute.filter(({ name }) => name !== "spatial");
  return { ...node, input, attribute };
}

function safeInteger(value: unknown): number {
  return Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Number(value)));
}
