import { InputError } from "../../protocol/errors.ts";
import type { NumberArray } from "../engine/arrays.ts";
import { Composer } from "../engine/composer.ts";
import type { Weights } from "./pretrained.ts";

const BATCH_NORM_EPSILON = 1e-5;

export type ResNetWeights = {
  has(name: string): boolean;
  get(name: string): NumberArray;
  /** In place of a batch normalisation that is frozen. */
  normalise?(this: void, x: string, norm: string): string;
};

/** The first `stages` of a ResNet with basic blocks (18 and 34 layers), as a file of its own. */
export function resnet(weights: Weights, stages: number): Uint8Array {
  const graph = new Composer("resnet");
  const refusal = new InputError(
    "The encoder is not a ResNet-18 or ResNet-34 from timm. Export any other as an ONNX file, and name that.",
  );
  const get = (name: string): NumberArray => {
    const found = weights(name);
    if (!found) throw refusal;
    return found;
  };
  if (weights("layer1.0.conv3.weight")) throw refusal;
  const image = graph.input({ name: "image", shape: ["batch", 3, "height", "width"] });
  const value = resnetMaps(graph, { has: (name) => weights(name) !== undefined, get }, image, stages);
  return graph.finish([{ name: "maps", value, shape: ["batch", "channels", "rows", "columns"] }]);
}

/** He et al. 2016, Table 1, with the names of timm and torchvision. A bottleneck strides in its 3 by 3 convolution, as theirs do. */
export function resnetMaps(graph: Composer, weights: ResNetWeights, image: string, stages = 4): string {
  /** A frozen batch normalisation is folded into the convolution. */
  function convolve(x: string, convolution: string, norm: string, stride: number): string {
    const { data: kernel, shape } = weights.get(`${convolution}.weight`);
    const attributes = { strides: [stride, stride], pads: new Array<number>(4).fill((shape[2] ?? 1) >> 1) };
    if (weights.normalise)
      return weights.normalise(graph.node("Conv", [x, graph.floats(kernel, shape)], attributes), norm);
    const part = (name: string): Float32Array => weights.get(`${norm}.${name}`).data;
    const [gain, mean, variance] = [part("weight"), part("running_mean"), part("running_var")];
    const scale = gain.map((value, at) => value / Math.sqrt(variance[at]! + BATCH_NORM_EPSILON));
    const scaled = kernel.map((value, at) => value * scale[Math.floor((at * scale.length) / kernel.length)]!);
    const bias = part("bias").map((value, at) => value - mean[at]! * scale[at]!);
    return graph.node("Conv", [x, graph.floats(scaled, shape), graph.floats(bias, [bias.length])], attributes);
  }
  const relu = (x: string): string => graph.node("Relu", [x]);

  let x = relu(convolve(image, "conv1", "bn1", 2));
  x = graph.node("MaxPool", [x], { kernel_shape: [3, 3], strides: [2, 2], pads: [1, 1, 1, 1] });
  for (let stage = 1; stage <= stages; stage++) {
    for (let index = 0; weights.has(`layer${stage}.${index}.bn1.bias`); index++) {
      const block = `layer${stage}.${index}`;
      const stride = stage > 1 && index === 0 ? 2 : 1;
      const layer = (input: string, number: number, by: number): string =>
        convolve(input, `${block}.conv${number}`, `${block}.bn${number}`, by);
      const isBottleneck = weights.has(`${block}.conv3.weight`);
      const inner = relu(isBottleneck ? layer(relu(layer(x, 1, 1)), 2, stride) : layer(x, 1, stride));
      const isProjected = stride === 2 || weights.has(`${block}.downsample.0.weight`);
      const shortcut = isProjected ? convolve(x, `${block}.downsample.0`, `${block}.downsample.1`, stride) : x;
      x = relu(graph.node("Add", [layer(inner, isBottleneck ? 3 : 2, 1), shortcut]));
    }
  }
  return x;
}
