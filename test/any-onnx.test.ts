/** ONNX files as other tools export them. */
import { readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import onnxProto from "onnx-proto";
import { expect, test } from "vitest";
import { type Composer, decode, encode, FLOAT } from "../policy-server/engine/composer.ts";
import { runnable } from "../policy-server/library/policy.ts";
import { type ForeignOptions, readForeignPolicy } from "../policy-server/training/foreign-policy.ts";
import { mean } from "../protocol/numbers.ts";
import type { Task } from "../protocol/task.ts";
import { importInto, onnxFile, taskWith } from "./support/bases.ts";

const task = taskWith(3, 2);
const TICKS = [
  [1, 2, 3],
  [4, 5, 6],
  [7, 8, 9],
];
const firstTwo = (graph: Composer, value: string) => graph.slice(value, -1, 0, 2);

async function played(file: string, options: ForeignOptions = {}, of: Task = task, ticks = TICKS) {
  const policy = await runnable(await importInto(of, file, options));
  const episode = () => (policy.reset(1), Promise.all(ticks.map((observation) => policy.act(observation))));
  const actions = await episode();
  expect(await episode()).toEqual(actions);
  await policy.close();
  return actions;
}

test("[1, k, n] is a history, newest last, filled with the episode's first", async () => {
  const file = onnxFile({ obs: [1, 2, 3] }, (graph) => ({
    out: [graph.reshape(graph.slice("obs", 2, 0, 1), [1, 2]), [1, 2]],
  }));
  expect(await played(file)).toEqual([
    [1, 1],
    [1, 4],
    [4, 7],
  ]);
});

test("a history that is laid end to end is asked about", async () => {
  const file = onnxFile({ obs: [1, 6] }, (graph) => ({ out: [graph.slice("obs", 1, 2, 4), [1, 2]] }));
  await expect(played(file)).rejects.toThrow("--map obs=history");
  expect(await played(file, { map: { obs: "history" } })).toEqual([
    [3, 1],
    [3, 4],
    [6, 7],
  ]);
});

test("[1, H, m] is a plan, also where the file leaves its length open", async () => {
  const file = onnxFile({ obs: ["batch", 3] }, (graph) => ({
    plan: [
      graph.node("Add", [graph.reshape(firstTwo(graph, "obs"), [-1, 1, 2]), graph.floats([0, 10, 20, 30], [4, 1])]),
      ["batch", "ticks", 2],
    ],
  }));
  expect(await played(file)).toEqual([
    [1, 2],
    [11, 12],
    [7, 8],
  ]);
  expect(await played(file, { execute: 3 })).toEqual([
    [1, 2],
    [11, 12],
    [21, 22],
  ]);
  expect((await importInto(task, file)).card).toMatchObject({ version: 2, execute: 2, editLimit: 0.5 });
  await expect(played(file, { execute: 5 })).rejects.toThrow("plans 4 ticks");
});

test("leftover inputs and outputs of one shape are states, paired by name and zeroed at a reset", async () => {
  const state = [2, 1, 2];
  const file = onnxFile({ h_in: state, obs: [1, 3], c_in: state }, (graph) => {
    const [h, c] = [
      graph.node("Add", ["h_in", firstTwo(graph, "obs")]),
      graph.node("Sub", ["c_in", graph.floats([1], [])]),
    ];
    const out = graph.node(
      "Concat",
      [graph.slice(graph.reshape(h, [1, 4]), 1, 2, 3), graph.slice(graph.reshape(c, [1, 4]), 1, 0, 1)],
      { axis: 1 },
    );
    return { c_out: [c, state], out: [out, [1, 2]], h_out: [h, state] };
  });
  expect(await played(file)).toEqual([
    [1, -1],
    [5, -2],
    [12, -3],
  ]);
});

test("a state of the action's own size is not taken for the action", async () => {
  const file = onnxFile({ obs: [1, 3], memory: [1, 2] }, (graph) => {
    const sum = graph.node("Add", ["memory", firstTwo(graph, "obs")]);
    return { next_memory: [sum, [1, 2]], action: [graph.node("Neg", [sum]), [1, 2]] };
  });
  expect(await played(file)).toEqual([
    [-1, -2],
    [-5, -7],
    [-12, -15],
  ]);
});

test("several inputs are matched by name, then by size, and otherwise asked about", async () => {
  const arm = taskWith({ "/joint_velocities": 2, "/goal": 1, "/joint_positions": 2 }, 2);
  const fileWith = (first: string, second: string) =>
    onnxFile({ [first]: [1, 2], [second]: [1, 2], x: [1, 1] }, (graph) => ({
      action: [graph.node("Add", [graph.node("Mul", [first, "x"]), second]), [1, 2]],
    }));
  const ticks = [[1, 2, 10, 4, 5]];
  expect(await played(fileWith("qpos", "qvel"), {}, arm, ticks)).toEqual([[41, 52]]);
  await expect(played(fileWith("a", "b"), {}, arm, ticks)).rejects.toThrow(
    /takes a \[1, 2\][^]*--map a=0-1 +\(\/joint_velocities[^]*--map b=/,
  );
  expect(await played(fileWith("a", "b"), { map: { b: "/joint_positions" } }, arm, ticks)).toEqual([[14, 25]]);
  await expect(played(fileWith("a", "b"), { map: { a: "0-2" } }, arm, ticks)).rejects.toThrow('"0-2" has 3 values');
  await expect(played(fileWith("a", "b"), { map: { c: "0-1" } }, arm, ticks)).rejects.toThrow('no port "c"');
});

test("pictures reach their ports in either layout, at the port's size and in its range", async () => {
  const file = onnxFile({ front_image: [1, 3, 16, 16], state: [1, 3], other_u8: [1, 2, 8, 8, 3] }, (graph) => {
    const green = graph.slice(
      graph.node("ReduceMean", ["front_image", graph.integers([2, 3])], { keepdims: 0 }),
      1,
      1,
      2,
    );
    const older = graph.slice(graph.reshape(graph.node("Cast", ["other_u8"], { to: FLOAT }), [1, -1]), 1, 2, 3);
    return { action: [graph.node("Concat", [green, older], { axis: 1 }), [1, 2]] };
  });
  const coloured = (...rgb: number[]) => ({
    width: 40,
    height: 30,
    rgb: Uint8Array.from({ length: 3600 }, (_, at) => rgb[at % 3]),
  });
  const sighted = taskWith(3, 2, { cameras: ["wrist", "front"] });
  for (const [imageRange, green] of [
    [undefined, 0.2],
    ["byte", 51],
  ] as const) {
    const policy = await runnable(await importInto(sighted, file, { imageRange }));
    await policy.act(TICKS[0], { front: coloured(0, 0, 0), wrist: coloured(0, 0, 33) });
    expect(await policy.act(TICKS[1], { front: coloured(9, 51, 7), wrist: coloured(0, 0, 77) })).toEqual([
      expect.closeTo(green, 3),
      33,
    ]);
    await policy.close();
  }
  await expect(importInto(task, file)).rejects.toThrow("no camera to learn from");
});

test("a spread is never taken for the action", async () => {
  const fileWith = (...names: string[]) =>
    onnxFile({ obs: [1, 3] }, (graph) =>
      Object.fromEntries(names.map((name, at) => [name, [graph.slice("obs", 1, at, at + 2), [1, 2]]])),
    );
  expect((await played(fileWith("action_log_std", "mu")))[0]).toEqual([2, 3]);
  await expect(played(fileWith("action_log_std"))).rejects.toThrow("--output action_log_std");
  expect((await readForeignPolicy(fileWith("action", "greedy_action"), task, {})).preview.warnings).toContainEqual(
    expect.stringContaining("greedy_action"),
  );
});

test("a graph that samples keeps its distribution, and draws from the policy's noise", async () => {
  const file = onnxFile({ obs: [1, 3] }, (graph) => {
    const normal = graph.node("RandomNormalLike", [graph.slice("obs", 1, 0, 1)], {
      mean: { float: 5 },
      scale: { float: 2 },
    });
    const uniform = graph.node("RandomUniform", [], { shape: [1, 1], low: { float: 2 }, high: { float: 3 } });
    return { action: [graph.node("Concat", [normal, uniform], { axis: 1 }), [1, 2]] };
  });
  const actions = await played(file, {}, task, Array(500).fill(TICKS[0]));
  const moments = [0, 1].map((at) => {
    const centre = mean(actions.map((action) => action[at]))!;
    return [centre, Math.sqrt(mean(actions.map((action) => (action[at] - centre) ** 2))!)];
  });
  expect(moments).toEqual([
    [expect.closeTo(5, 0), expect.closeTo(2, 0)],
    [expect.closeTo(2.5, 1), expect.closeTo(0.289, 1)],
  ]);
  const choosing = onnxFile({ obs: [1, 3] }, (graph) => ({
    action: [graph.node("Bernoulli", [firstTwo(graph, "obs")]), [1, 2]],
  }));
  await expect(played(choosing)).rejects.toThrow("samples with Bernoulli");
});

test("weights beside the file are read, and never from outside its folder", async () => {
  const file = onnxFile({ obs: [1, 3] }, (graph) => ({
    action: [graph.node("MatMul", ["obs", graph.floats([1, 0, 0, 1, 1, 1], [3, 2])]), [1, 2]],
  }));
  const [model, beside] = [decode(readFileSync(file)), join(file, "../theirs.onnx.data")];
  const [tensor] = model.graph.initializer;
  writeFileSync(beside, Buffer.concat([Buffer.alloc(8), tensor.rawData!]));
  const pointAt = (location: string) => {
    const externalData = Object.entries({ location, offset: "8", length: "24" }).map(([key, value]) => ({
      key,
      value,
    }));
    Object.assign(tensor, {
      rawData: new Uint8Array(),
      dataLocation: onnxProto.onnx.TensorProto.DataLocation.EXTERNAL,
      externalData,
    });
    writeFileSync(file, encode(model));
  };
  pointAt("../elsewhere");
  await expect(played(file)).rejects.toThrow(/elsewhere is outside/);
  pointAt("theirs.onnx.data");
  expect((await played(file))[0]).toEqual([4, 5]);
  truncateSync(beside, 20);
  await expect(played(file)).rejects.toThrow("theirs.onnx.data are cut short");
  rmSync(beside);
  await expect(played(file)).rejects.toThrow("theirs.onnx.data, which is not beside it");
});

test("a cut, oversized or broken file is named, with no trace of the runtime's sources", async () => {
  const file = onnxFile({ obs: [1, 3] }, (graph) => ({
    action: [graph.node("Reshape", ["obs", graph.node("Cast", ["obs"], { to: 7 })]), [1, 2]],
  }));
  await expect(played(file)).rejects.toThrow(/^(?!.*\.(cc|h):).*theirs.onnx cannot be imported.*cannot be run/s);
  truncateSync(file, 40);
  await expect(played(file)).rejects.toThrow(/theirs.onnx .* cut short/);
  truncateSync(file, 2 ** 31);
  await expect(played(file)).rejects.toThrow(/theirs.onnx .* the limit is 2 GB/);
});
