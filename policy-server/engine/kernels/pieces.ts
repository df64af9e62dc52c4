/**
 * Adam and averaging make a dozen passes over a network's flat weights, which can be larger than a core's cache.
 * Made piece by piece, they stay in it, and the vector need not be joined and split again between updates.
 */
import { sizeOf } from "../arrays.ts";
import type { Graph, Value } from "../graph.ts";

/** A part this long is a piece of its own. Shorter neighbours are joined, since each node has a cost too. */
const LONG = 2 ** 14;

const lengthOf = ({ shape }: Value): number => sizeOf(shape);

function join(graph: Graph, parts: readonly Value[]): Value {
  const length = parts.reduce((sum, part) => sum + lengthOf(part), 0);
  return parts.length === 1 ? parts[0]! : graph.add("Concat", parts, [length], { axis: 0 });
}

function cut(graph: Graph, x: Value, lengths: readonly number[]): readonly Value[] {
  const shapes = lengths.map((length) => [length]);
  return lengths.length === 1 ? [x] : graph.addMany("Split", [x, graph.integers(lengths)], shapes, { axis: 0 });
}

/** A vector that is joined from rows, as a network's gradient is from those of its biases, needs fewer reshapes as one row. */
export function joinRows(graph: Graph, parts: readonly Value[]): Value | undefined {
  const isRow = ({ node }: Value): boolean =>
    node?.op === "Reshape" && node.inputs[0]!.shape.join() === `1,${lengthOf(node.inputs[0]!)}`;
  const isSmall = (part: Value): boolean => part.shape.length === 1 && lengthOf(part) < LONG;
  const added = parts.filter(({ node }) => node?.op !== "Reshape").length + 1;
  if (!graph.traits.isCpu || !parts.every(isSmall) || parts.filter(isRow).length <= added) return undefined;
  const length = parts.reduce((sum, part) => sum + lengthOf(part), 0);
  const rows = parts.map((part) => graph.reshape(part, [1, lengthOf(part)]));
  return graph.reshape(graph.add("Concat", rows, [1, length], { axis: 1 }), [length]);
}

/** x ± s y for a long piece y and a number s, as a product with one row: one pass, where Mul and Add would make two. */
export function multiplyAdd(graph: Graph, op: string, [a, b]: readonly Value[]): Value | undefined {
  if (!graph.traits.isCpu || (op !== "Add" && op !== "Sub")) return undefined;
  const isLong = (value: Value): boolean => value.shape.length === 1 && lengthOf(value) >= LONG;
  const isScaled = ({ node }: Value): boolean => node?.op === "Mul" && lengthOf(node.inputs[1]!) === 1;
  const [x, scaled] = op === "Add" && !isScaled(b!) ? [b!, a!] : [a!, b!];
  if (!isLong(x) || !isLong(scaled) || !isScaled(scaled)) return undefined;
  const [y, factor] = scaled.node!.inputs as [Value, Value];
  const signed = op === "Sub" ? graph.add("Neg", [factor], factor.shape) : factor;
  const rows = [signed, y, x].map((value) => graph.reshape(value, [1, lengthOf(value)]));
  return graph.reshape(graph.add("Gemm", rows, rows[2]!.shape), x.shape);
}

export function piecesOf(graph: Graph, { node, shape }: Value): Value[] | undefined {
  const isJoined = graph.traits.isCpu && node?.op === "Concat" && shape.length === 1;
  if (!isJoined || node.inputs.every((part) => lengthOf(part) < LONG)) return undefined;
  const runs: Value[][] = [[]];
  for (const part of node.inputs) {
    if (lengthOf(part) < LONG) runs.at(-1)!.push(part);
    else runs.push([part], []);
  }
  return runs.filter((run) => run.length > 0).map((run) => join(graph, run));
}

/** The stretches of a vector that is in pieces, if none of them straddles two. */
export function splitPieces(graph: Graph, x: Value, lengths: readonly number[]): Value[] | undefined {
  const pieces = piecesOf(graph, x);
  if (!pieces) return undefined;
  const [left, stretches] = [[...lengths], [] as Value[]];
  for (const piece of pieces) {
    const own: number[] = [];
    let room = lengthOf(piece);
    for (; room > 0; room -= own.at(-1)!) own.push(left.shift()!);
    if (room < 0) return undefined;
    stretches.push(...cut(graph, piece, own));
  }
  return left.length === 0 ? stretches : undefined;
}

/** Applies an elementwise `compute` to each piece, if one of the operands is in pieces. */
export function piecewise(
  graph: Graph,
  operands: readonly Value[],
  compute: (...pieces: Value[]) => Value,
): Value | undefined {
  const lengths = operands
    .map((operand) => piecesOf(graph, operand))
    .find(Boolean)
    ?.map(lengthOf);
  if (!lengths || operands.some(({ shape }) => shape.length > 1)) return undefined;
  const each = operands.map((operand) =>
    lengthOf(operand) === 1
      ? lengths.map(() => operand)
      : (splitPieces(graph, operand, lengths) ?? cut(graph, operand, lengths)),
  );
  return join(
    graph,
    lengths.map((_, at) => compute(...each.map((pieces) => pieces[at]!))),
  );
}
