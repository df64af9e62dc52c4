import { backend_util } from "@tensorflow/tfjs";
import { fillOf, type ElementType, type Graph, type Shape, type Value } from "../graph.ts";
import { cast, type Kernel, type Kernels } from "./kernel.ts";
import { multiplyAdd, piecewise } from "./pieces.ts";

type Operand = Value | number;

const COMPARISONS = ["Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual"];
const ARITHMETIC: Readonly<Record<string, (x: number, y: number) => number>> = {
  Add: (x, y) => x + y,
  Sub: (x, y) => x - y,
  Mul: (x, y) => x * y,
  Div: (x, y) => x / y,
};
const RIGHT_IDENTITY: Readonly<Record<string, number>> = { Add: 0, Sub: 0, Mul: 1, Div: 1 };

function broadcast(...values: readonly Value[]): Shape {
  return values.reduce<number[]>(
    (shape, value) => backend_util.assertAndGetBroadcastShape(shape, [...value.shape]),
    [],
  );
}

/** tfjs's gradients multiply by tensors of ones to broadcast; ONNX broadcasts by itself. */
function unexpanded(value: Value): Value {
  return value.node?.op === "Expand" ? unexpanded(value.node.inputs[0]!) : value;
}

export function binary(graph: Graph, op: string, left: Operand, right: Operand): Value {
  const type = typeof left === "number" ? (right as Value).type : left.type;
  const valueOf = (operand: Operand): Value => (typeof operand === "number" ? graph.scalar(operand, type) : operand);
  const shape = broadcast(valueOf(left), valueOf(right));
  const [a, b] = [unexpanded(valueOf(left)), unexpanded(valueOf(right))];
  const [x, y, fold] = [fillOf(a), fillOf(b), ARITHMETIC[op]];
  if (fold && type === "float32" && x !== undefined && y !== undefined) {
    // Left to onnxruntime, this would round differently in a graph of one step and in a graph of several.
    return graph.expand(graph.scalar(fold(Math.fround(x), Math.fround(y))), shape);
  }
  const identity = RIGHT_IDENTITY[op];
  if (identity !== undefined && fillOf(b) === identity) return graph.expand(a, shape);
  if ((op === "Add" || op === "Mul") && fillOf(a) === identity) return graph.expand(b, shape);
  const whole = (...pair: Value[]): Value =>
    (type === "float32" ? multiplyAdd(graph, op, pair) : undefined) ??
    graph.add(op, pair, broadcast(...pair), {}, COMPARISONS.includes(op) ? "bool" : type);
  // onnxruntime spreads a number over a column row by row, but fills a column with a constant only once.
  const joint = broadcast(a, b);
  const isColumn = graph.traits.isCpu && joint.length > 1 && joint.at(-1) === 1;
  const filled = (value: Value): Value => (isColumn && value.data?.length === 1 ? graph.expand(value, joint) : value);
  return graph.expand(piecewise(graph, [a, b], whole) ?? whole(filled(a), filled(b)), shape);
}

export function unary(graph: Graph, op: string, x: Value, type?: ElementType): Value {
  const whole = (piece: Value): Value => graph.add(op, [piece], piece.shape, {}, type);
  return piecewise(graph, [x], whole) ?? whole(x);
}

function select(graph: Graph, condition: Value, yes: Value, no: Value): Value {
  return graph.add("Where", [condition, yes, no], broadcast(condition, yes, no), {}, yes.type);
}

function clip(graph: Graph, x: Value, low: number, high: number): Value {
  return graph.add("Clip", [x, graph.scalar(low, x.type), graph.scalar(high, x.type)], x.shape);
}

function floorDivide(graph: Graph, a: Value, b: Value): Value {
  const quotient = binary(graph, "Div", cast(graph, a, "float32"), cast(graph, b, "float32"));
  return cast(graph, unary(graph, "Floor", quotient), a.type);
}

/** Near zero, where 1 + x or exp(x) - 1 would round x away, x + curvature * x^2 is used in place of `direct`. */
function accurateNearZero(graph: Graph, x: Value, curvature: number, direct: Value): Value {
  const series = binary(graph, "Mul", x, binary(graph, "Add", binary(graph, "Mul", x, curvature), 1));
  return select(graph, binary(graph, "Less", unary(graph, "Abs", x), 4e-3), series, direct);
}

const SAME_NAME =
  "Abs Acos Acosh Asin Asinh Atan Atanh Ceil Cos Cosh Elu Erf Exp Floor Log Neg Reciprocal Relu Round Selu Sigmoid " +
  "Sign Sin Sinh Softplus Sqrt Tan Tanh";

const BINARY = {
  Add: "Add",
  Sub: "Sub",
  Multiply: "Mul",
  RealDiv: "Div",
  Pow: "Pow",
  Maximum: "Max",
  Minimum: "Min",
  Equal: "Equal",
  Greater: "Greater",
  GreaterEqual: "GreaterOrEqual",
  Less: "Less",
  LessEqual: "LessOrEqual",
  LogicalAnd: "And",
  LogicalOr: "Or",
};

export const elementwiseKernels: Kernels = {
  ...Object.fromEntries(SAME_NAME.split(" ").map((op): [string, Kernel] => [op, (g, [x]) => unary(g, op, x)])),
  ...Object.fromEntries(
    Object.entries(BINARY).map(([name, op]): [string, Kernel] => [name, (g, [a, b]) => binary(g, op, a, b)]),
  ),
  Identity: (_, [x]) => x,
  Cast: (g, [x], { dtype }: { dtype: ElementType }) => cast(g, x, dtype),
  AddN: (g, terms) => terms.reduce((sum, term) => binary(g, "Add", sum, term)),
  Square: (g, [x]) => binary(g, "Mul", x, x),
  SquaredDifference: (g, [a, b]) => binary(g, "Mul", binary(g, "Sub", a, b), binary(g, "Sub", a, b)),
  Rsqrt: (g, [x]) => unary(g, "Reciprocal", unary(g, "Sqrt", x)),
  Log1p: (g, [x]) => accurateNearZero(g, x, -0.5, unary(g, "Log", binary(g, "Add", x, 1))),
  Expm1: (g, [x]) => accurateNearZero(g, x, 0.5, binary(g, "Sub", unary(g, "Exp", x), 1)),
  FloorDiv: (g, [a, b]) => floorDivide(g, a, b),
  Mod: (g, [a, b]) => binary(g, "Sub", a, binary(g, "Mul", floorDivide(g, a, b), b)),
  NotEqual: (g, [a, b]) => unary(g, "Not", binary(g, "Equal", a, b)),
  LogicalNot: (g, [x]) => unary(g, "Not", x),
  IsNan: (g, [x]) => unary(g, "Not", binary(g, "Equal", x, x)),
  IsInf: (g, [x]) => binary(g, "Equal", unary(g, "Abs", x), Infinity),
  IsFinite: (g, [x]) => binary(g, "Less", unary(g, "Abs", x), Infinity),
  Select: (g, [condition, yes, no]) => select(g, condition, yes, no),
  ClipByValue: (g, [x], attrs: { clipValueMin: number; clipValueMax: number }) =>
    clip(g, x, attrs.clipValueMin, attrs.clipValueMax),
  Relu6: (g, [x]) => clip(g, x, 0, 6),
  LeakyRelu: (g, [x], { alpha }: { alpha: number }) => g.add("LeakyRelu", [x], x.shape, { alpha: { float: alpha } }),
  Prelu: (g, [x, slope]) => g.add("PRelu", [x, slope], x.shape),
  EluGrad: (g, [dy, y]) => binary(g, "Mul", dy, binary(g, "Min", binary(g, "Add", y, 1), 1)),
  Step: (g, [x], { alpha }: { alpha: number }) => {
    // Every ReLU's gradient needs this. A ramp that rises within 1e-30 is one pass; Greater and Cast are two.
    const ramp = { alpha: { float: 2 ** 100 }, beta: { float: 0 } };
    // Read from the ReLU's output, it leaves the input unused, and onnxruntime fuses the ReLU with the product before it.
    const rectified = unary(g, "Relu", cast(g, x, "float32"));
    const positive = cast(g, g.add("HardSigmoid", [rectified], x.shape, ramp), x.type);
    return binary(g, "Add", binary(g, "Mul", positive, 1 - alpha), alpha);
  },
};
