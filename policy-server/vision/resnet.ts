import { InputError } from "../../protocol/errors.ts";
import type { NumberArray } from "../engine/arrays.ts";
import { Composer } from "../engine/composer.ts";
import type { Weights } from "./pretrained.ts";

const BATCH_NORM_EPSILON = 1e-5;

/** The first `stages` of a ResNet with basic blocks (He et al. 2016, Table 1: 18 and 34 layers), with timm's names. */
export function resnet(weights: Weights, stages: number): Uint8Array {
  const graph = new Composer("resnet");
  const refusal = new InputError(
    "The encoder is not a ResNet-18 or ResNet-34 from timm. Export any other as an ONNX file, and name that.",
  );
  const tensor = (name: string): NumberArray => {
    const found = weights(name);
    if (!found) throw refusal;
    return found;
  };
  if (weights("layer1.0.conv3.weight")) throw refusal;

  /** The frozen batch normalisation is folded into the convolution. */
  function convolve(x: string, convolution: string, norm: string, stride: number): string {
    const { data: kernel, shape } = tensor(`${convolution}.weight`);
    const part = (name: string): Float32Array => tensor(`${norm}.${name}`).data;
    const [gain, mean, variance] = [part("weight"), part("running_mean"), part("running_var")];
    const scale = gain.map((value, at) => value / Math.sqrt(variance[at]! + BATCH_NORM_EPSILON));
    const scaled = kernel.map((value, at) => value * scale[Math.floor((at * scale.length) / kernel.length)]!);
    const bias = part("bias").map((value, at) => value - mean[at]! * scale[at]!);
    const pads = new Array<number>(4).fill((shape[2] ?? 1) >> 1);
    return graph.node("Conv", [x, graph.floats(scaled, shape), graph.floats(bias, [bias.length])], {
      strides: [stride, stride],
      pads,
    });
  }
  const relu = (x: string): string => graph.node("Relu", [x]);

  let x = relu(convolve(graph.input({ name: "image", shape: ["batch", 3, "height", "width"] }), "conv1", "bn1", 2));
  x = graph.node("MaxPool", [x], { kernel_shape: [3, 3], strides: [2, 2], pads: [1, 1, 1, 1] });
  for (let stage = 1; stage <= stages; stage++) {
    for (let index = 0; weights(`layer${stage}.${index}.bn1.bias`); index++) {
      const block = `layer${stage}.${index}`;
      const stride = stage > 1 && index === 0 ? 2 : 1;
      const inner = relu(convolve(x, `${block}.conv1`, `${block}.bn1`, stride));
      const shortcut = stride === 2 ? convolve(x, `${block}.downsample.0`, `${block}.downsample.1`, stride) : x;
      x = relu(graph.node("Add", [convolve(inner, `${block}.conv2`, `${block}.bn2`, 1), shortcut]));
    }
  }
  return graph.finish([{ name: "maps", value: x, shape: ["batch", "channels", "rows", "columns"] }]);
}
