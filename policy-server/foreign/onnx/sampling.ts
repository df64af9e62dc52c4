/** A policy's file holds no random operator, so that it can be checked and replayed. Each one's draw comes from `noise` instead. */
import type { onnx as Onnx } from "onnx-proto";
import { type Composer, decode, encode } from "../../engine/composer.ts";
import { nodesIn } from "./file.ts";

const REPLACEABLE = /^Random(Normal|Uniform)(Like)?$/;
const OTHERS = ["Multinomial", "Bernoulli"];

/** The value that a random operator gave: `offset` + `scale` times a standard normal, or a uniform from 0 to 1. */
export type Draw = {
  readonly name: string;
  readonly isUniform: boolean;
  readonly offset: number;
  readonly scale: number;
};

export type Sampling = {
  readonly draws: readonly Draw[];
  /** The file with each draw as a further output, so that its shape can be found. */
  readonly exposed: Uint8Array;
  /** The file with nothing that computes them. */
  readonly stripped: Uint8Array;
};

export function samplingIn(bytes: Uint8Array): Sampling {
  const model = decode(bytes);
  const { graph } = model;
  const isReplaceable = ({ opType }: Onnx.INodeProto): boolean => REPLACEABLE.test(opType ?? "");
  const stuck = nodesIn(graph).find(
    (node) => OTHERS.includes(node.opType ?? "") || (isReplaceable(node) && !graph.node.includes(node)),
  );
  if (stuck)
    throw new Error(
      `it samples with ${stuck.opType}${isReplaceable(stuck) ? " inside a loop or a branch" : ""}, which cannot be replayed. Export it with its noise as an input, or with its mean as the action`,
    );
  const draws = graph.node.filter(isReplaceable).map(drawOf);
  if (draws.length === 0) return { draws, exposed: bytes, stripped: bytes };
  const further = draws
    .filter(({ name }) => !graph.output.some((output) => output.name === name))
    .map(({ name }) => ({ name }));
  return {
    draws,
    exposed: encode({ ...model, graph: { ...graph, output: [...graph.output, ...further] } }),
    stripped: encode({ ...model, graph: { ...graph, node: graph.node.filter((node) => !isReplaceable(node)) } }),
  };
}

function drawOf({ opType, output, attribute }: Onnx.INodeProto): Draw {
  const given = (name: string, otherwise: number): number =>
    attribute?.find((one) => one.name === name)?.f ?? otherwise;
  const name = output![0]!;
  return opType!.includes("Uniform")
    ? { name, isUniform: true, offset: given("low", 0), scale: given("high", 1) - given("low", 0) }
    : { name, isUniform: false, offset: given("mean", 0), scale: given("scale", 1) };
}

/** From standard normal noise. Φ(z) = (1 + erf(z / √2)) / 2 is uniform. */
export function drawn(graph: Composer, { isUniform, offset, scale }: Draw, noise: string): string {
  const affine = (x: string, by: number, plus: number): string =>
    graph.node("Add", [graph.node("Mul", [x, graph.floats([by], [])]), graph.floats([plus], [])]);
  return isUniform
    ? affine(graph.node("Erf", [affine(noise, Math.SQRT1_2, 0)]), scale / 2, offset + scale / 2)
    : affine(noise, scale, offset);
}
