/** A task's frozen encoder: one ONNX graph from the raw images of its cameras to a vector of features. */
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { Task } from "../../protocol/task.ts";
import {
  type EncoderCard,
  FEATURES,
  imageInput,
  imagePort,
  learnedCameras,
  type Pixels,
  testImage,
} from "../../protocol/vision.ts";
import { zeros } from "../engine/arrays.ts";
import { Composer, cutModel, FLOAT } from "../engine/composer.ts";
import { loadModel, type Model } from "../engine/inference.ts";
import { pathWithin } from "../workspace/files.ts";
import { pretrainedWeights } from "./pretrained.ts";
import { resnet } from "./resnet.ts";

/** After two stages a ResNet's maps are still an eighth of the image, and cost half as much as all four. */
const DEFAULTS = { model: "timm/resnet18.a1_in1k", size: 96, stages: 2, shift: 0.02 };
export const IMAGENET = { mean: [0.485, 0.456, 0.406], deviation: [0.229, 0.224, 0.225] };
const MAX_FEATURES = 8192;

export type Encoder = {
  readonly card: EncoderCard;
  readonly bytes: Uint8Array;
  readonly model: Model;
  /** Runs of features that move together when a camera's image is shifted, each by up to `reach`. */
  readonly shifts: readonly { readonly start: number; readonly end: number; readonly reach: number }[];
};

export async function encode(
  model: Model,
  cameras: readonly string[],
  images: readonly Pixels[],
): Promise<Float32Array> {
  const feeds = images.map(
    ({ width, height, rgb }, at) => [imageInput(cameras[at]!), { data: rgb, shape: [1, height, width, 3] }] as const,
  );
  return (await model.run(Object.fromEntries(feeds)))[FEATURES]!;
}

/** Undefined if the task learns from no camera. An ONNX file is looked for from `folder`. */
export async function buildEncoder(task: Task, folder: string): Promise<Encoder | undefined> {
  const cameras = learnedCameras(task).map(({ name }) => name);
  if (cameras.length === 0) return undefined;
  const settings = { ...DEFAULTS, ...task.encoder };
  const backbone = settings.model.endsWith(".onnx")
    ? await readBackbone(folder, settings.model)
    : resnet(await pretrainedWeights(settings.model), settings.stages);
  const { input, output, imageSize, shape } = await inspect(backbone, settings.size);
  const [, channels = 0, rows, columns] = shape;
  const width = rows && columns ? 3 * channels : channels;
  if (width * cameras.length > MAX_FEATURES)
    throw new InputError(
      `The encoder gives ${width} features for each camera, and the limit is ${MAX_FEATURES} in all. Cut it at an earlier layer.`,
    );

  const graph = new Composer("encoder");
  const features = cameras.map((camera) => {
    const maps = graph.inline(backbone, { [input]: prepare(graph, graph.input(imagePort(camera)), imageSize) })[
      output
    ]!;
    return rows && columns ? keypoints(graph, maps, rows, columns) : maps;
  });
  const value = graph.node("Concat", features, { axis: 1 });
  const bytes = graph.finish([{ name: FEATURES, value, shape: ["batch", width * cameras.length] }]);
  const model = await loadModel(bytes);
  // Coordinates run from -1 to 1, so the image is 2 wide.
  const run = (start: number): Encoder["shifts"][number] => ({
    start,
    end: start + channels,
    reach: 2 * settings.shift,
  });
  const shifts = rows && columns ? cameras.flatMap((_, at) => [run(at * width), run(at * width + channels)]) : [];
  return { card: await cardOf(bytes, model, cameras), bytes, model, shifts };
}

export async function cardOf(bytes: Uint8Array, model: Model, cameras: readonly string[]): Promise<EncoderCard> {
  const images = cameras.map((_, at) => testImage(at));
  const checkFeatures = [...(await encode(model, cameras, images))];
  return { id: createHash("sha256").update(bytes).digest("hex"), cameras: [...cameras], checkFeatures };
}

/** The one in a policy's file. */
export async function encoderIn(policy: Uint8Array, card: EncoderCard): Promise<Encoder> {
  const bytes = cutModel(policy, { name: FEATURES, shape: ["batch", card.checkFeatures.length] }, "before");
  return { card, bytes, model: await loadModel(bytes), shifts: [] };
}

async function readBackbone(folder: string, name: string): Promise<Uint8Array> {
  try {
    return await readFile(pathWithin(folder, name));
  } catch (error) {
    throw new InputError(`Cannot read the encoder ${name} (${messageOf(error)}). Put it in the workspace.`);
  }
}

async function inspect(
  backbone: Uint8Array,
  size: number,
): Promise<{ input: string; output: string; imageSize: number[]; shape: readonly number[] }> {
  const model = await loadModel(backbone);
  try {
    const [input, output] = [model.inputs[0], model.outputs[0]];
    const wanted =
      "The encoder must take one float32 image, [batch, 3, height, width], and give [batch, channels, rows, columns] or [batch, features]";
    if (!input || !output || model.inputs.length > 1 || input.shape.length !== 4 || input.type !== "float32")
      throw new InputError(`${wanted}.`);
    const imageSize = input.shape.slice(2).map((length) => (typeof length === "number" && length > 0 ? length : size));
    const shapes = await model.shapes({ [input.name]: zeros([1, 3, ...imageSize]) }).catch((error: unknown) => {
      throw new InputError(`${wanted}, but it fails: ${messageOf(error)}`);
    });
    const shape = shapes[output.name]!;
    if (shape.length !== 2 && shape.length !== 4)
      throw new InputError(`${wanted}, but it gives [${shape.join(", ")}].`);
    return { input: input.name, output: output.name, imageSize, shape };
  } finally {
    await model.dispose();
  }
}

function prepare(graph: Composer, image: string, size: readonly number[]): string {
  const planes = graph.node("Cast", [graph.node("Transpose", [image], { perm: [0, 3, 1, 2] })], { to: FLOAT });
  const resized = graph.node("Resize", [planes, "", "", graph.integers(size)], {
    axes: [2, 3],
    mode: "linear",
    antialias: 1,
  });
  const inBytes = (shares: readonly number[]): string =>
    graph.floats(
      shares.map((share) => 255 * share),
      [3, 1, 1],
    );
  return graph.node("Div", [graph.node("Sub", [resized, inBytes(IMAGENET.mean)]), inBytes(IMAGENET.deviation)]);
}

/**
 * For each channel, where in the image it responds, and how strongly: every x, every y, then every mean. Pooling alone
 * would lose where things are. It is a spatial soft arg-max (Levine et al. 2016) whose weights are the squares of the
 * responses, so that it has no temperature to learn.
 */
function keypoints(graph: Composer, maps: string, rows: number, columns: number): string {
  const cells = rows * columns;
  const responses = graph.node("Reshape", [graph.node("Relu", [maps]), graph.integers([0, 0, cells])]);
  const sum = (values: string, factor: (cell: number) => number): string =>
    graph.node("MatMul", [
      values,
      graph.floats(
        Array.from({ length: cells }, (_, cell) => factor(cell)),
        [cells],
      ),
    ]);
  const weights = graph.node("Mul", [responses, responses]);
  const total = graph.node("Add", [sum(weights, () => 1), graph.floats([1e-3], [])]);
  const centre = (place: (cell: number) => number, length: number): string =>
    graph.node("Div", [sum(weights, (cell) => (2 * place(cell) + 1) / length - 1), total]);
  const [x, y] = [centre((cell) => cell % columns, columns), centre((cell) => Math.floor(cell / columns), rows)];
  return graph.node("Concat", [x, y, sum(responses, () => 1 / cells)], { axis: 1 });
}
