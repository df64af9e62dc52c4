import onnxProto from "onnx-proto";

const { onnx } = onnxProto;

/**
 * A `peg` policy as another tool would export it: opset 11, its own names, and a batch of 1 that a Reshape insists on.
 * It pushes down as it steers, and aims `error` metres beside the hole.
 */
export function foreignPegPolicy(error: number): Uint8Array {
  const floats = (name: string, dims: number[], floatData: number[]) => ({ name, dims, dataType: 1, floatData });
  const port = (name: string, size: number) => ({
    name,
    type: { tensorType: { elemType: 1, shape: { dim: [{ dimValue: 1 }, { dimValue: size }] } } },
  });
  const weights = Array<number>(6 * 4).fill(0);
  weights[0] = weights[5] = -40;
  const graph = {
    name: "theirs",
    input: [port("obs", 6)],
    output: [port("value", 1), port("continuous", 3)],
    initializer: [
      floats("w", [6, 4], weights),
      floats("b", [4], [40 * error, 0, -0.7, 9]),
      { name: "one", dims: [2], dataType: 7, int64Data: [1, 6] },
    ],
    node: [
      { opType: "Reshape", input: ["obs", "one"], output: ["row"] },
      { opType: "Gemm", input: ["row", "w", "b"], output: ["both"] },
      {
        opType: "Split",
        input: ["both"],
        output: ["raw", "value"],
        attribute: [
          { name: "axis", type: 2, i: 1 },
          { name: "split", type: 7, ints: [3, 1] },
        ],
      },
      { opType: "Tanh", input: ["raw"], output: ["continuous"] },
    ],
  };
  return onnx.ModelProto.encode({ irVersion: 6, opsetImport: [{ version: 11 }], graph }).finish();
}
