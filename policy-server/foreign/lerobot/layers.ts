/** PyTorch's layers as ONNX nodes, each with the weights that a checkpoint keeps under its name. */
import type { NumberArray } from "../../engine/arrays.ts";
import type { Composer } from "../../engine/composer.ts";
import type { ResNetWeights } from "../../vision/resnet.ts";
import { CONFIG_FILE, WEIGHTS_FILE } from "../origins.ts";
import type { Tensors } from "./checkpoint.ts";

/** A checkpoint's weights, and which of them have been used. */
export class Parameters {
  readonly #tensors: Tensors;
  readonly #used = new Set<string>();

  constructor(tensors: Tensors) {
    this.#tensors = tensors;
  }

  has(name: string): boolean {
    return this.#tensors.has(name);
  }

  /** In `shape`, a length that is undefined may be any. */
  get(name: string, shape?: readonly (number | undefined)[]): NumberArray {
    const tensor = this.#tensors.get(name)?.();
    if (!tensor) throw new Error(`its ${WEIGHTS_FILE} has no tensor ${name}, which its ${CONFIG_FILE} calls for`);
    if (
      shape &&
      (shape.length !== tensor.shape.length ||
        shape.some((length, at) => (length ?? tensor.shape[at]) !== tensor.shape[at]))
    )
      throw new Error(
        `its ${WEIGHTS_FILE} has ${name} as [${tensor.shape.join(", ")}], and its ${CONFIG_FILE} calls for [${shape.map((length) => length ?? "any").join(", ")}]`,
      );
    for (const value of tensor.data)
      if (!Number.isFinite(value)) throw new Error(`its ${WEIGHTS_FILE} has values in ${name} that are not finite`);
    this.#used.add(name);
    return tensor;
  }

  /** A layer that was left out would give wrong actions, and nothing else would show it. */
  requireAllUsed(unneeded: RegExp): void {
    const unused = [...this.#tensors.keys()].find((name) => !this.#used.has(name) && !unneeded.test(name));
    if (unused)
      throw new Error(`its ${WEIGHTS_FILE} has the tensor ${unused}, for which its ${CONFIG_FILE} has no place`);
  }
}

export class Layers {
  constructor(
    readonly graph: Composer,
    readonly parameters: Parameters,
  ) {}

  constant(name: string, shape?: readonly (number | undefined)[]): string {
    const tensor = this.parameters.get(name, shape);
    return this.graph.floats(tensor.data, tensor.shape);
  }

  add(a: string, b: string): string {
    return this.graph.node("Add", [a, b]);
  }

  times(x: string, factor: number): string {
    return this.graph.node("Mul", [x, this.graph.floats([factor], [])]);
  }

  transpose(x: string, ...perm: number[]): string {
    return this.graph.node("Transpose", [x], { perm });
  }

  linear(x: string, name: string, { inputs, outputs }: { inputs?: number; outputs?: number } = {}): string {
    return this.#affine(x, this.constant(`${name}.weight`, [outputs, inputs]), this.constant(`${name}.bias`));
  }

  /** Over one axis or two. By default it is padded to keep the length. */
  convolution(x: string, name: string, { stride = 1, isTransposed = false } = {}): string {
    const { data, shape } = this.parameters.get(`${name}.weight`);
    const kernel = shape.slice(2);
    const pads = kernel.map((length) => (isTransposed ? (length - stride) / 2 : length >> 1));
    const inputs = [x, this.graph.floats(data, shape), this.constant(`${name}.bias`)];
    return this.graph.node(isTransposed ? "ConvTranspose" : "Conv", inputs, {
      strides: kernel.map(() => stride),
      pads: [...pads, ...pads],
    });
  }

  layerNorm(x: string, name: string): string {
    return this.graph.node("LayerNormalization", [x, this.constant(`${name}.weight`), this.constant(`${name}.bias`)]);
  }

  /** Each group is normalised as one instance. `x` has `axes` after its channels. */
  groupNorm(x: string, name: string, groupsOf: (channels: number) => number, axes: number): string {
    const { graph } = this;
    const [gain, bias] = [this.parameters.get(`${name}.weight`).data, this.parameters.get(`${name}.bias`).data];
    const [groups, dims] = [groupsOf(gain.length), [gain.length, ...Array<number>(axes).fill(1)]];
    const filled = (value: number): string => graph.floats(Array<number>(groups).fill(value), [groups]);
    const standard = graph.node("InstanceNormalization", [graph.reshape(x, [0, groups, -1]), filled(1), filled(0)]);
    const restored = graph.node("Reshape", [standard, graph.node("Shape", [x])]);
    return this.add(graph.node("Mul", [restored, graph.floats(gain, dims)]), graph.floats(bias, dims));
  }

  /** x tanh(softplus(x)). */
  mish(x: string): string {
    return this.graph.node("Mul", [x, this.graph.node("Tanh", [this.graph.node("Softplus", [x])])]);
  }

  /** x Φ(x). */
  gelu(x: string): string {
    const erf = this.graph.node("Erf", [this.times(x, Math.SQRT1_2)]);
    return this.graph.node("Mul", [this.times(x, 0.5), this.add(erf, this.graph.floats([1], []))]);
  }

  /** softmax(Q Kᵀ / √d) V for each head (Vaswani et al. 2017, equation 1). All are [batch, tokens, width]. */
  attention(
    [query, key, value]: readonly [string, string, string],
    name: string,
    width: number,
    heads: number,
  ): string {
    const { graph } = this;
    const [weights, biases] = [
      this.parameters.get(`${name}.in_proj_weight`, [3 * width, width]).data,
      this.parameters.get(`${name}.in_proj_bias`, [3 * width]).data,
    ];
    const project = (x: string, part: number): string => {
      const weight = graph.floats(weights.subarray(part * width * width, (part + 1) * width * width), [width, width]);
      const projected = this.#affine(
        x,
        weight,
        graph.floats(biases.subarray(part * width, (part + 1) * width), [width]),
      );
      return graph.reshape(projected, [0, 0, heads, width / heads]);
    };
    const scores = graph.node("MatMul", [
      this.transpose(this.times(project(query, 0), Math.sqrt(heads / width)), 0, 2, 1, 3),
      this.transpose(project(key, 1), 0, 2, 3, 1),
    ]);
    const mixed = graph.node("MatMul", [
      graph.node("Softmax", [scores], { axis: -1 }),
      this.transpose(project(value, 2), 0, 2, 1, 3),
    ]);
    return this.linear(graph.reshape(this.transpose(mixed, 0, 2, 1, 3), [0, 0, width]), `${name}.out_proj`);
  }

  /** `nameOf` gives the checkpoint's name for each of torchvision's. */
  resnetWeights(nameOf: (name: string) => string): ResNetWeights {
    return { has: (name) => this.parameters.has(nameOf(name)), get: (name) => this.parameters.get(nameOf(name)) };
  }

  #affine(x: string, weight: string, bias: string): string {
    return this.add(this.graph.node("MatMul", [x, this.transpose(weight, 1, 0)]), bias);
  }
}

/** Of a ResNet's last maps, for a picture's height or width: each of five strides halves it, and rounds up. */
export const mapLength = (length: number): number => Math.ceil(length / 32);
