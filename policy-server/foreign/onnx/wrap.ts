/** Puts somebody else's graph behind our own ports, in robot units. docs/formats.md lists them. */
import onnxProto from "onnx-proto";
import {
  camerasOf,
  type Feed,
  historyOf,
  imageHistoryInput,
  type PolicyImportOptions,
  STATE,
} from "../../../protocol/bases.ts";
import { MOST_PLANNED } from "../../../protocol/plans.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import { imageInput, imagePort } from "../../../protocol/vision.ts";
import { sizeOf } from "../../engine/arrays.ts";
import { Composer, FLOAT, type PortSpec } from "../../engine/composer.ts";
import type { FixedPort } from "../../engine/inference.ts";
import { IMAGENET } from "../../vision/encoder.ts";
import { type Draw, drawn } from "./sampling.ts";
import { channelAxis, type Ports, type Wiring } from "./wiring.ts";

const { DataType } = onnxProto.onnx.TensorProto;
const TYPES: Readonly<Record<string, number>> = {
  ...{ float16: DataType.FLOAT16, float32: FLOAT, float64: DataType.DOUBLE },
  ...{ bool: DataType.BOOL, uint8: DataType.UINT8, int32: DataType.INT32, int64: DataType.INT64 },
};
/** ITU-R BT.601. */
const LUMA = [0.299, 0.587, 0.114];

export type Foreign = Wiring & {
  readonly bytes: Uint8Array;
  readonly ports: Ports;
  /** With the shape of each. */
  readonly draws: readonly (Draw & FixedPort)[];
};

type Values = Readonly<Record<string, string>>;

/** By "rows", the graph is applied to one row after another, as one with a fixed batch needs. */
export function wrap(foreign: Foreign, task: Task, options: PolicyImportOptions, by: "rows" | "batch"): Uint8Array {
  const components = actionComponents(task);
  const inputs = ownInputs(foreign, task);
  const state = inputs.filter(({ name }) => name === STATE.input).map(({ shape }) => ({ name: STATE.output, shape }));
  const results = [{ name: "plan", shape: ["batch", foreign.horizon, components.length] }, ...state];
  const graph = new Composer("imported");
  const given = Object.fromEntries(inputs.map((port) => [port.name, graph.input(port)]));
  let values: string[];
  if (by === "batch") values = apply(graph, foreign, given, options);
  else {
    const [body, first] = [new Composer("row"), [0]];
    const row = inputs.map((port) => {
      const input = body.input({ ...port, name: `row_${port.name}`, shape: port.shape.slice(1) });
      return [port.name, body.node("Unsqueeze", [input, body.integers(first)])] as const;
    });
    const made = apply(body, foreign, Object.fromEntries(row), options).map((value) =>
      body.node("Squeeze", [value, body.integers(first)]),
    );
    const outputs = results.map(({ name, shape }, at) => ({
      name: `row_${name}`,
      shape: shape.slice(1),
      value: made[at]!,
    }));
    values = graph.control(
      "Scan",
      Object.values(given),
      { body: body.finish(outputs) },
      { num_scan_inputs: inputs.length },
    );
  }

  const each = (pick: (low: number, high: number) => number): string =>
    graph.floats(
      components.map(({ min, max }) => pick(min, max)),
      [components.length],
    );
  const horizon = Math.min(foreign.horizon, MOST_PLANNED);
  let plan = graph.slice(values[0]!, 1, 0, horizon);
  if (options.normalised)
    plan = graph.node("Add", [
      graph.node("Mul", [plan, each((low, high) => (high - low) / 2)]),
      each((low, high) => (high + low) / 2),
    ]);
  plan = graph.node("Min", [graph.node("Max", [plan, each((low) => low)]), each((_, high) => high)]);
  return graph.finish([
    {
      name: "action",
      value: graph.reshape(graph.slice(plan, 1, 0, 1), [0, components.length]),
      shape: ["batch", components.length],
    },
    ...(horizon > 1 ? [{ name: "actions", value: plan, shape: ["batch", horizon, components.length] }] : []),
    ...state.map((port) => ({ ...port, value: values[1]! })),
  ]);
}

function portsFed({ feeds, ports }: Foreign, kind: Feed["kind"]): FixedPort[] {
  return ports.inputs.filter((_, at) => feeds[at]!.kind === kind);
}

function ownInputs(foreign: Foreign, task: Task): PortSpec[] {
  const { feeds, draws } = foreign;
  const [size, history] = [observationNames(task).length, historyOf(feeds)];
  const total = (ports: readonly FixedPort[]): number => ports.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const [noises, states] = [[...portsFed(foreign, "noise"), ...draws], portsFed(foreign, "state")];
  const noise =
    noises.length === 1 && noises[0]!.shape[0] === 1 && noises[0]!.shape.length > 1
      ? noises[0]!.shape.slice(1)
      : [total(noises)];
  const withHistory = camerasOf(feeds.filter((feed) => historyOf([feed]) > 0));
  return [
    { name: "observation", shape: ["batch", size] },
    ...(history > 0 ? [{ name: "history", shape: ["batch", history, size] }] : []),
    ...(noises.length > 0 ? [{ name: "noise", shape: ["batch", ...noise] }] : []),
    ...(states.length > 0 ? [{ name: STATE.input, shape: ["batch", total(states)] }] : []),
    ...camerasOf(feeds).map(imagePort),
    ...withHistory.map((camera) => {
      const { shape, type } = imagePort(camera);
      return { name: imageHistoryInput(camera), shape: shape.toSpliced(1, 0, history), type };
    }),
  ];
}

/** Gives the plan, [batch, H, m], and the next state if there is one. */
function apply(graph: Composer, foreign: Foreign, own: Values, { imageRange = "unit" }: PolicyImportOptions): string[] {
  const { bytes, feeds, ports, draws, output, horizon } = foreign;
  const history = historyOf(feeds);
  const cast = (value: string, type = "float32"): string => graph.node("Cast", [value], { to: TYPES[type]! });
  const shaped = (value: string, { shape, type }: FixedPort): string =>
    cast(
      graph.reshape(value, shape.length > 1 && (shape[0] === 1 || feeds.length === 1) ? shape.with(0, -1) : shape),
      type,
    );
  /** [batch, ticks, ...]. */
  const stacked = (newest: string, before: string | undefined, ticksAgo: readonly number[] = [0]): string => {
    const now = graph.node("Unsqueeze", [own[newest]!, graph.integers([1])]);
    if (Math.max(...ticksAgo) === 0) return now;
    const all = graph.node("Concat", [before!, now], { axis: 1 });
    return graph.node("Gather", [all, graph.integers(ticksAgo.map((ago) => history - ago))], { axis: 1 });
  };
  const used = { noise: 0, [STATE.input]: 0 };
  const nextOf = (input: keyof typeof used, { shape }: FixedPort): string =>
    graph.slice(graph.reshape(own[input]!, [0, -1]), 1, used[input], (used[input] += sizeOf(shape)));

  const fed = feeds.map((feed, at): [string, string] => {
    const port = ports.inputs[at]!;
    if (feed.kind === "values")
      return [
        feed.port,
        shaped(
          graph.node("Gather", [stacked("observation", own.history, feed.ticksAgo), graph.integers(feed.indices)], {
            axis: 2,
          }),
          port,
        ),
      ];
    if (feed.kind === "camera") {
      const pictures = stacked(imageInput(feed.camera), own[imageHistoryInput(feed.camera)], feed.ticksAgo);
      return [
        feed.port,
        cast(prepared(graph, cast(pictures), port, feed.size, port.type === "uint8" ? "byte" : imageRange), port.type),
      ];
    }
    if (feed.kind === "noise" || feed.kind === "state") return [feed.port, shaped(nextOf(feed.kind, port), port)];
    const batch = graph.node("Shape", [own.observation!], { end: 1 });
    const zeros = graph.node("ConstantOfShape", [
      graph.node("Concat", [batch, graph.integers([sizeOf(port.shape)])], { axis: 0 }),
    ]);
    return [feed.port, shaped(zeros, port)];
  });
  const noises = draws.map((draw): [string, string] => [
    draw.name,
    shaped(drawn(graph, draw, nextOf("noise", draw)), draw),
  ]);
  const values = graph.inline(bytes, Object.fromEntries([...fed, ...noises]));
  const states = feeds.flatMap((feed, at) =>
    feed.kind === "state" ? graph.reshape(cast(values[feed.output]!), [-1, sizeOf(ports.inputs[at]!.shape)]) : [],
  );
  return [
    graph.reshape(cast(values[output.name]!), [-1, horizon, output.shape.at(-1) ?? 1]),
    ...(states.length > 0 ? [graph.node("Concat", states, { axis: 1 })] : []),
  ];
}

/** From [batch, ticks, height, width, 3], from 0 to 255, to what the port takes. */
function prepared(
  graph: Composer,
  pictures: string,
  port: FixedPort,
  size: readonly number[] | undefined,
  range: NonNullable<PolicyImportOptions["imageRange"]>,
): string {
  const axis = channelAxis(port)!;
  const perChannel = (values: readonly number[], by = 1): string =>
    graph.floats(
      values.map((value) => by * value),
      [3, 1, 1],
    );
  const leading = (value: string, lengths: readonly number[]): string =>
    graph.node("Reshape", [
      value,
      graph.node("Concat", [graph.integers(lengths), graph.node("Shape", [value], { start: -3 })], { axis: 0 }),
    ]);
  let planes = graph.node("Transpose", [leading(pictures, [-1])], { perm: [0, 3, 1, 2] });
  // With `axes` in place of all four lengths, onnxruntime breaks the node when it cancels the transposes around it.
  const lengths =
    size && graph.node("Concat", [graph.node("Shape", [planes], { end: 2 }), graph.integers(size)], { axis: 0 });
  if (lengths) planes = graph.node("Resize", [planes, "", "", lengths], { mode: "linear", antialias: 1 });
  if (range === "unit") planes = graph.node("Div", [planes, graph.floats([255], [])]);
  if (range === "imagenet")
    planes = graph.node("Div", [
      graph.node("Sub", [planes, perChannel(IMAGENET.mean, 255)]),
      perChannel(IMAGENET.deviation, 255),
    ]);
  if (port.shape.at(axis) === 1)
    planes = graph.node("ReduceSum", [graph.node("Mul", [planes, perChannel(LUMA)]), graph.integers([1])]);
  if (port.type === "uint8") planes = graph.node("Round", [planes]);
  const laidOut = axis === -3 ? planes : graph.node("Transpose", [planes], { perm: [0, 2, 3, 1] });
  return port.shape.length === 3
    ? graph.node("Squeeze", [laidOut, graph.integers([0])])
    : leading(laidOut, [-1, ...port.shape.slice(1, -3)]);
}
