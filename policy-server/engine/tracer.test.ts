import * as tf from "@tensorflow/tfjs";
import onnxProto from "onnx-proto";
import { describe, expect, test, vi } from "vitest";
import { InputError } from "../../protocol/errors.ts";
import { Random } from "../../protocol/random.ts";
import { mapValues, zeros, type NumberArray } from "./arrays.ts";
import { evaluate, tensorsOf, type Tensors } from "./eager.ts";
import { ANY_BATCH, BATCH_STAND_IN, Graph } from "./graph.ts";
import { loadModel } from "./inference.ts";
import { layerNorm, stopGradient } from "./ops.ts";
import { kernels, trace } from "./tracer.ts";

type Op = (a: tf.Tensor, b: tf.Tensor) => tf.Tensor;

function noise(seed: string, shape: number[]): NumberArray {
  const random = new Random(seed);
  return { data: zeros(shape).data.map(() => random.uniform(-0.9, 0.9)), shape };
}

const inputs = { a: noise("a", [3, 4]), b: noise("b", [3, 4]) };
const shapes = mapValues(inputs, ({ shape }) => shape);

async function expectSame(
  bytes: Uint8Array,
  feeds: Record<string, NumberArray>,
  compute: (inputs: Tensors) => Tensors,
) {
  const model = await loadModel(bytes);
  const found = await model.run(feeds);
  await model.dispose();
  for (const [name, { data, shape }] of Object.entries(evaluate(() => compute(tensorsOf(feeds))))) {
    const declared = model.outputs.find((port) => port.name === name)!.shape;
    if (declared.every(Number.isInteger)) expect(declared, name).toEqual(shape);
    expect(found[name], name).toHaveLength(data.length);
    data.forEach((value, at) =>
      expect(Math.abs(found[name]![at]! - value) / (1 + Math.abs(value)), name).toBeLessThan(1e-5),
    );
  }
}

const row = (x: tf.Tensor, at = 0) => x.slice([at, 0], [1, -1]).squeeze();
const indices = (...values: number[]) => tf.tensor1d(values, "int32");
/** As many different values as `shape` holds, all of which depend on `x`. */
function spread(x: tf.Tensor, shape: number[]) {
  const { data } = noise("spread", [12, ...shape]);
  return x
    .reshape([1, 12])
    .matMul(tf.tensor2d(data, [12, data.length / 12]))
    .mul(0.3)
    .reshape<tf.Tensor4D>(shape);
}
const picture = (x: tf.Tensor, height: number, width: number) => spread(x, [2, height, width, 2]);
const filter = (x: tf.Tensor, height: number, width: number) => spread(x, [height, width, 2, 3]);
const UNARY =
  "abs acos asin asinh atan atanh ceil cos cosh elu erf exp expm1 floor log1p logSigmoid logSoftmax neg " +
  "reciprocal relu round selu sigmoid sign sin sinh softmax softplus square step tan tanh transpose zerosLike onesLike";
const BINARY = "add sub mul div maximum minimum squaredDifference mod";

const differentiable: Record<string, Op> = {
  ...Object.fromEntries(UNARY.split(" ").map((name): [string, Op] => [name, (a) => tf[name as "abs"](a)])),
  ...Object.fromEntries(BINARY.split(" ").map((name): [string, Op] => [name, (a, b) => tf[name as "add"](a, row(b))])),
  positive: (a, b) => tf.addN([a.add(1).log(), a.add(1).sqrt(), b.add(1).rsqrt(), b.add(2).acosh()]),
  nearZero: (a) => a.mul(1e-6).log1p().add(a.mul(1e-6).expm1()).mul(1e6),
  pow: (a, b) => a.add(1).pow(b),
  rectifiers: (a, b) => tf.addN([a.mul(9).relu6(), a.leakyRelu(0.2), a.prelu(row(b)), a.step(0.3)]),
  clip: (a) => a.clipByValue(-0.3, 0.4),
  where: (a, b) => tf.where(a.greater(b).logicalOr(a.less(0).logicalNot()), a.square(), b),
  sums: (a) => tf.concat([a.sum(0), a.sum(-1), a.sum().expandDims(), a.mean(1), a.mean(0, true).flatten()]),
  extremes: (a) => tf.concat([a.max(0), a.min(1), a.max().expandDims(), a.logSumExp(1)]),
  moments: (a) => tf.moments(a, 0).variance.add(tf.norm(a, 2, 0)),
  cumsum: (a, b) => a.cumsum(1).add(b.cumsum(0, true, true)),
  matMul: (a, b) => a.matMul(b, false, true).matMul(a).matMul(b, true).matMul(b.transpose().matMul(a), true, true),
  batchMatMul: (a, b) => a.reshape([3, 2, 2]).matMul(b.reshape([3, 2, 2]), true, true),
  products: (a, b) => tf.outerProduct(row(a) as tf.Tensor1D, row(b) as tf.Tensor1D).mul(row(a).dot(row(b))),
  joins: (a, b) => tf.stack([tf.concat([a, b], -1), tf.concat([b, a], 1)], 1),
  splits: (a) => tf.split(a, [1, 3], 1)[1]!.mul(tf.unstack(a, 1)[2]!),
  onePart: (a) => tf.split(a, 1)[0]!,
  pad: (a) =>
    a.pad(
      [
        [1, 0],
        [2, 1],
      ],
      0.5,
    ),
  reverse: (a) => a.reverse(1).add(a.reverse()),
  tile: (a, b) => a.tile([2, 1]).add(row(b).broadcastTo([6, 4])),
  gather: (a) => a.gather(indices(2, 0, 2)).gather(indices(3, 1), 1),
  pick: (a, b) => a.mul(tf.oneHot(stopGradient(b).argMax(1), 4)).sum(1),
  losses: (a, b) =>
    tf.stack([
      tf.losses.sigmoidCrossEntropy(b.step(), a),
      tf.losses.huberLoss(b, a.mul(3)),
      tf.losses.softmaxCrossEntropy(b.softmax(), a),
    ]),
  convolution: (a, b) => tf.conv2d(picture(a, 5, 6), filter(b, 3, 3), 1, "same"),
  stridedConvolution: (a, b) => tf.conv2d(picture(a, 7, 8), filter(b, 2, 4), 2, "valid"),
  unevenConvolution: (a, b) => tf.conv2d(picture(a, 6, 9), filter(b, 3, 2), [2, 3], "same"),
  fixedFilter: (a) => tf.conv2d(picture(a, 6, 5), tf.tensor4d(noise("f", [54]).data, [3, 3, 2, 3]), 2, "same"),
  layerNorm: (a, b) => layerNorm(a, row(b), row(b, 1)),
  gradientPenalty: (a, b) =>
    tf
      .grad((x) => layerNorm(x, row(b), row(b, 1)).relu().matMul(b, false, true).tanh().sum())(a)
      .square(),
};

const forwardOnly: Record<string, Op> = {
  comparisons: (a, b) => tf.stack([a.less(b), a.lessEqual(a), a.greaterEqual(b), a.equal(b), a.notEqual(b)]),
  logic: (a, b) => tf.stack([tf.logicalXor(a.greater(0), b.greater(0)).all(0), a.greater(0.5).logicalNot().any(0)]),
  finiteness: (a) => tf.stack([a.log().isNaN(), a.relu().log().isInf(), a.relu().log().isFinite()]),
  argExtremes: (a) => tf.concat([a.argMax(1), a.argMin(0)]),
  integers: (a) =>
    a
      .mul(20)
      .toInt()
      .floorDiv(tf.scalar(3, "int32"))
      .add(tf.range(0, 8, 2, "int32")),
  fill: (a) => a.add(tf.fill([3, 4], 2)).mul(tf.eye(3, 4)),
  gatherInRows: (a, b) => tf.gather(a, b.argMax(1), 1, 1),
  prod: (a) => a.prod(1),
  unchanged: (a) => a,
};

describe("traced ops equal eager tfjs", () => {
  test.each(Object.entries(differentiable))("%s, and its gradient", async (_, op) => {
    const compute = ({ a, b }: Tensors): Tensors => {
      // sin gives every element a different gradient; the other term ties the loss to both inputs.
      const [da, db] = tf.grads((a, b) => op(a, b).sin().sum().add(a.mul(b).sum()))([a!, b!]);
      return { y: op(a!, b!), da: da!, db: db! };
    };
    await expectSame(trace(shapes, compute), inputs, compute);
  });

  test.each(Object.entries(forwardOnly))("%s", async (_, op) => {
    const compute = ({ a, b }: Tensors): Tensors => ({ y: op(a!, b!) });
    await expectSame(trace(shapes, compute), inputs, compute);
  });

  test("those cases reach every kernel", () => {
    const calls = vi.spyOn(tf.engine(), "runKernel");
    trace(shapes, ({ a, b }) => {
      Object.values(forwardOnly).forEach((op) => op(a!, b!));
      Object.values(differentiable).forEach((op) => tf.grads((a, b) => op(a, b).sum().add(a.mul(b).sum()))([a!, b!]));
      return { a: a! };
    });
    const kernelNames = calls.mock.calls.map(([name]) => name);
    calls.mockRestore();
    expect(Object.keys(kernels).filter((name) => !kernelNames.includes(name))).toEqual([]);
  });
});

test("layerNorm's short gradient equals autodiff's, to the second order", () => {
  const plain: typeof layerNorm = (x, gain, bias) => {
    const { mean, variance } = tf.moments(x, 1, true);
    return x.sub(mean).div(variance.add(1e-5).sqrt()).mul(gain).add(bias);
  };
  const [short, long] = [layerNorm, plain].map(
    (norm) =>
      evaluate(() => {
        const { a, b } = tensorsOf(inputs);
        const loss: Op = (a, b) => norm(a, row(b), row(b, 1)).sin().sum();
        const penalty: Op = (a, b) =>
          tf
            .grad((x) => loss(x, b))(a)
            .square()
            .sum();
        return { all: tf.concat([...tf.grads(loss)([a, b]), ...tf.grads(penalty)([a, b])]) };
      }).all!.data,
  );
  short!.forEach((value, at) => expect(value).toBeCloseTo(long![at]!, 3));
});

test.each(["maximum", "minimum", "squaredDifference", "cumsum", "where"])(
  "the mended gradient of %s is its slope",
  (name) => {
    const { gradient, slope } = evaluate(() => {
      const { a, b } = tensorsOf(inputs);
      const loss = (x: tf.Tensor) => differentiable[name]!(a, x).sin().sum();
      const nudge = a.mul(1e-3);
      return {
        gradient: tf.grad(loss)(b).mul(a).sum(),
        slope: loss(b.add(nudge))
          .sub(loss(b.sub(nudge)))
          .div(2e-3),
      };
    });
    expect(gradient!.data[0]).toBeCloseTo(slope!.data[0]!, 2);
  },
);

test("stopGradient keeps the value and blocks the gradient", async () => {
  const compute = ({ a }: Tensors): Tensors => ({ slope: tf.grad((x) => x.mul(stopGradient(x)).sum())(a!) });
  expect(evaluate(() => compute(tensorsOf(inputs))).slope).toEqual(inputs.a);
  await expectSame(trace(shapes, compute), inputs, compute);
});

test.each([1, 5])("a model traced for any batch runs a batch of %i", async (batch) => {
  const compute = ({ x }: Tensors): Tensors => ({
    y: tf.concat(
      [x!.slice([0, 1], [-1, 2]), tf.ones([x!.shape[0]!, 1]), x!.reshape([-1, 2, 2]).sum(2), tf.zerosLike(x!)],
      1,
    ),
    twice: tf.concat([x!, x!]).reshape([-1, 2]),
  });
  await expectSame(trace({ x: [ANY_BATCH, 4] }, compute), { x: noise("x", [batch, 4]) }, compute);
});

test("a fixed length is not mistaken for the batch", async () => {
  const compute = ({ x }: Tensors): Tensors => ({ y: tf.split(x!, [BATCH_STAND_IN - 2, 2])[1]! });
  await expectSame(trace({ x: [BATCH_STAND_IN] }, compute), { x: noise("x", [BATCH_STAND_IN]) }, compute);
});

test("repeated, unused and idle work is left out of the graph", () => {
  const bytes = trace(shapes, ({ a, b }) => {
    b!.exp();
    return { y: a!.tanh().add(a!.mul(tf.onesLike(a!)).tanh()) };
  });
  expect(onnxProto.onnx.ModelProto.decode(bytes).graph!.node!.map(({ opType }) => opType)).toEqual(["Tanh", "Add"]);
});

test.each([
  ["along its parts", [20_000, 3, 5, 30_000]],
  ["across its parts", [20_001, 30_007]],
])("a long joined vector is worked on in pieces, and can be cut %s", async (_, lengths) => {
  const parts = { a: noise("a", [20_000]), b: noise("b", [3]), c: noise("c", [5]), d: noise("d", [30_000]) };
  const feeds = { ...parts, whole: noise("whole", [50_008]) };
  const compute = ({ a, b, c, d, whole }: Tensors): Tensors => {
    const mixed = tf.concat([a!, b!, c!, d!]).mul(0.5).add(whole!).tanh();
    return { mixed, ...Object.fromEntries(tf.split(mixed, lengths).map((part, at) => [`part${at}`, part])) };
  };
  const bytes = trace(
    mapValues(feeds, ({ shape }) => shape),
    compute,
    new Graph({ isCpu: true }),
  );
  expect(onnxProto.onnx.ModelProto.decode(bytes).graph!.node!.filter(({ opType }) => opType === "Tanh")).toHaveLength(
    3,
  );
  await expectSame(bytes, feeds, compute);
});

test("what cannot be traced is refused by name, and tfjs works afterwards", () => {
  expect(() => trace(shapes, ({ a }) => ({ y: tf.topk(a!).values }))).toThrow(/does not support the tfjs kernel TopK/);
  expect(() => trace(shapes, ({ a }) => ({ y: a!.mul(a!.dataSync()[0]!) }))).toThrow(/cannot read a tensor's values/);
  expect(evaluate(() => ({ y: tf.scalar(2).square() })).y!.data[0]).toBe(4);
});

test("bytes that are not ONNX are the user's to fix", async () => {
  for (const bytes of [new TextEncoder().encode("not a model"), new Uint8Array()]) {
    await expect(loadModel(bytes)).rejects.toThrow(InputError);
  }
});
