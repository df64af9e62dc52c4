import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, sizeOf, zeros, type NumberArray } from "../../engine/arrays.ts";
import { layerNorm } from "../../engine/ops.ts";

export type Architecture = {
  readonly inputs: number;
  readonly outputs: number;
  readonly width: number;
  /** The number of hidden layers; 0 gives a linear map. */
  readonly depth: number;
  readonly layerNorm: boolean;
  /** Multiplies the last layer's first weights; a small value starts the outputs near zero. */
  readonly outputScale?: number;
};

/** All weights are one flat vector, so that an optimiser step or a running average is a handful of ops. */
export type Network<Input, Output> = Weights & { apply(weights: tf.Tensor, input: Input): Output };

export type Weights = { readonly size: number; initialWeights(random: Random): NumberArray };

/** A block of weights starts uniform within `spread` of `centre`. */
type Block = { readonly shape: number[]; readonly centre: number; readonly spread: number };

const filled = (size: number, centre: number): Block => ({ shape: [size], centre, spread: 0 });
const normBlocks = (width: number): Block[] => [filled(width, 1), filled(width, 0)];
const denseBlocks = (from: number, to: number, scale = 1): Block[] => [
  { shape: [from, to], centre: 0, spread: scale * Math.sqrt(6 / (from + to)) }, // Glorot and Bengio 2010
  filled(to, 0),
];

function blocksOf({ inputs, outputs, width, depth, layerNorm, outputScale = 1 }: Architecture): Block[] {
  const hidden = Array.from({ length: depth }, (_, layer) => [
    ...denseBlocks(layer === 0 ? inputs : width, width),
    ...(layerNorm ? normBlocks(width) : []),
  ]);
  return [...hidden.flat(), ...denseBlocks(depth === 0 ? inputs : width, outputs, outputScale)];
}

/** `forward` takes the blocks one after another from `next`. */
function networkOf<Input, Output>(
  blocks: readonly Block[],
  forward: (input: Input, next: () => tf.Tensor) => Output,
): Network<Input, Output> {
  const sizes = blocks.map(({ shape }) => sizeOf(shape));
  const size = sizes.reduce((sum, each) => sum + each);
  return {
    size,
    initialWeights(random) {
      const weights = zeros([size]);
      let at = 0;
      for (const { shape, centre, spread } of blocks) {
        for (let left = sizeOf(shape); left > 0; left--) weights.data[at++] = centre + random.uniform(-spread, spread);
      }
      return weights;
    },
    apply(weights, input) {
      const parts = tf.split(weights, sizes).map((part, index) => part.reshape(blocks[index]!.shape));
      return forward(input, () => parts.shift()!);
    },
  };
}

/** In training, `dropout` holds a mask [batch, width] for each block. */
export type ResidualInput = { readonly input: tf.Tensor; readonly dropout?: readonly tf.Tensor[] };

/** `depth` blocks of x + W₂ relu(W₁ dropout(LayerNorm(x))), between two linear maps. */
export function residualNetwork({
  inputs,
  outputs,
  width,
  depth,
}: Omit<Architecture, "layerNorm">): Network<ResidualInput, tf.Tensor> {
  const block = [...normBlocks(width), ...denseBlocks(width, width), ...denseBlocks(width, width)];
  const blocks = [
    ...denseBlocks(inputs, width),
    ...Array.from({ length: depth }, () => block).flat(),
    ...[...normBlocks(width), ...denseBlocks(width, outputs, 0.1)],
  ];
  return networkOf(blocks, ({ input, dropout = [] }: ResidualInput, next) => {
    const dense = (x: tf.Tensor): tf.Tensor => x.matMul(next()).add(next());
    const normalised = (x: tf.Tensor): tf.Tensor => layerNorm(x, next(), next());
    let x = dense(input);
    for (let layer = 0; layer < depth; layer++) x = x.add(dense(dense(normalised(x).mul(dropout[layer] ?? 1)).relu()));
    return dense(normalised(x));
  });
}

export type ConvolutionLayer = Readonly<Record<"kernel" | "stride" | "channels", number>> & {
  readonly pad: "same" | "valid";
};

/** Convolutions with ReLU between them, from colour images [batch, height, width, 3] to maps of the same form. */
export function convolutionalNetwork(layers: readonly ConvolutionLayer[]): Network<tf.Tensor, tf.Tensor> {
  const blocks = layers.flatMap(({ kernel, channels }, at): Block[] => {
    const inputs = layers[at - 1]?.channels ?? 3;
    const spread = Math.sqrt(6 / (kernel * kernel * inputs)); // He et al. 2015
    return [{ shape: [kernel, kernel, inputs, channels], centre: 0, spread }, filled(channels, 0)];
  });
  return networkOf(blocks, (images: tf.Tensor, next) =>
    layers.reduce((x, { stride, channels, pad }, at) => {
      const maps = tf.conv2d(x as tf.Tensor4D, next() as tf.Tensor4D, stride, pad);
      // As a matrix, the bias and ReLU are fused with the product.
      const rows = maps.reshape([-1, channels]).add(next());
      return (at < layers.length - 1 ? rows.relu() : rows).reshape(maps.shape);
    }, images),
  );
}

/** Separate ReLU perceptrons. They share one input, or take one each; each gives [batch, outputs]. */
export function ensemble(
  architecture: Architecture,
  members: number,
): Network<tf.Tensor | readonly tf.Tensor[], tf.Tensor[]> {
  const blocks = Array.from({ length: members }, () => blocksOf(architecture)).flat();
  return networkOf(blocks, (input: tf.Tensor | readonly tf.Tensor[], next) =>
    Array.from({ length: members }, (_, member) => {
      let x = input instanceof tf.Tensor ? input : input[member]!;
      for (let layer = 0; layer < architecture.depth; layer++) {
        x = x.matMul(next()).add(next());
        x = tf.relu(architecture.layerNorm ? layerNorm(x, next(), next()) : x);
      }
      return x.matMul(next()).add(next());
    }),
  );
}

export function perceptron(architecture: Architecture): Network<tf.Tensor, tf.Tensor> {
  const single = ensemble(architecture, 1);
  return { ...single, apply: (weights, input) => single.apply(weights, input)[0]! };
}

export type Shape = { readonly width: number; readonly depth: number; readonly layerNorm: boolean };

/** A value for each state. Its outputs are multiplied by `unit`, which Adam would otherwise take long to reach. */
export function valueNetwork(
  inputs: number,
  { width, depth, layerNorm }: Shape,
  unit = 1,
): Network<tf.Tensor, tf.Tensor> {
  const network = perceptron({ inputs, outputs: 1, width, depth, layerNorm, outputScale: 0.1 });
  return { ...network, apply: (weights, state) => network.apply(weights, state).mul(unit) };
}

/** One free number, such as a multiplier, that starts at zero. */
export const freeScalar: Weights = { size: 1, initialWeights: () => zeros([1]) };

export type Joined<Name extends string> = Weights & { split(weights: tf.Tensor): Record<Name, tf.Tensor> };

/** Several sets of weights as one vector, for a loss that trains them together. */
export function joined<Name extends string>(parts: Readonly<Record<Name, Weights>>): Joined<Name> {
  const entries = Object.entries<Weights>(parts);
  const sizes = entries.map(([, { size }]) => size);
  return {
    size: sizes.reduce((sum, size) => sum + size),
    initialWeights: (random) => arrayOf(entries.flatMap(([, part]) => [...part.initialWeights(random).data])),
    split(weights) {
      const pieces = tf.split(weights, sizes);
      return Object.fromEntries(entries.map(([name], at) => [name, pieces[at]!])) as Record<Name, tf.Tensor>;
    },
  };
}
