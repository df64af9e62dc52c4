/** Gives a method its variant for `--model chunked`. */
import { z } from "zod";
import { MOST_PLANNED } from "../../protocol/plans.ts";
import type { Arrays } from "../engine/step.ts";
import type { Dataset } from "./data/dataset.ts";
import { type ChunkedAlgorithm, type ChunkedMethod, defineListing, type Method, parseSettings } from "./method.ts";
import type { ChunkedModel } from "./models/chunked-cloning.ts";
import { flowHead } from "./models/flow-head.ts";
import { imageEncoder } from "./models/image-encoder.ts";
import { stateEncoder } from "./models/state-encoder.ts";
import { setting } from "./settings.ts";

/** One setting serves all tasks. A method extends it with its own. */
export const chunkedSettings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(1.5),
  warmupUpdates: setting.warmupUpdates.default(1000),
  chunk: z.int().min(1).max(MOST_PLANNED).default(16).describe("Ticks in each plan, H"),
  execute: z.int().min(1).max(MOST_PLANNED).default(8).describe("Ticks of a plan that are played before the next"),
  history: z.int().min(0).max(32).default(1).describe("Earlier observations that it sees, h"),
  flowSteps: z.int().min(1).max(100).default(10).describe("Euler steps from noise to a plan"),
  noiseScale: z.number().min(0).max(2).default(0.6).describe("Factor on the noise that a plan is drawn from"),
  width: setting.width.default(256),
  depth: z.int().min(1).max(8).default(2).describe("Residual blocks"),
  dropout: z.number().min(0).max(0.9).default(0.1).describe("Share of each block's inputs that is zeroed in training"),
  positionNoise: z
    .number()
    .min(0)
    .max(2)
    .default(0.25)
    .describe("Noise on measured positions in training, as a share of a plan's usual reach"),
  batch: setting.batch.default(256),
  learningRate: setting.learningRate.default(2e-3),
  weightDecay: setting.weightDecay.default(0.05),
  averaging: setting.averaging.default(0.005),
  inputNoise: z.number().min(0).max(1).default(0).describe("Noise on each input in training, in standard deviations"),
  encoder: z.enum(["frozen", "trainable"]).default("frozen").describe("Whether the cameras' encoder is trained too"),
  imageSize: z.int().min(32).max(256).default(96).describe("Side of each image for the trainable encoder, in pixels"),
  imageBatch: z.int().min(1).max(1024).default(32).describe("Different steps in each batch of the trainable encoder"),
  crop: z.number().min(0.5).max(1).default(0.92).describe("Share of an image's side that the trainable encoder sees"),
});
export type ChunkedSettings = z.output<typeof chunkedSettings>;

const EXECUTE_FITS = z.refine<ChunkedSettings>(({ execute, chunk }) => execute <= chunk, {
  path: ["execute"],
  error: "It cannot exceed chunk",
});

type Variant<Shape extends z.ZodRawShape, State, Batch> = {
  /** Beside the model's. */
  readonly settings: Shape;
  /** If it needs more than the method does. */
  readonly lacks?: (data: Dataset) => string | undefined;
  build(
    data: Dataset,
    model: ChunkedModel,
    settings: ChunkedSettings & z.output<z.ZodObject<Shape>>,
  ): ChunkedAlgorithm<State, Batch>;
};

export function withChunked<Shape extends z.ZodRawShape, State extends Arrays, Batch extends Arrays>(
  method: Method,
  variant: Variant<Shape, State, Batch>,
): Method {
  const { name, summary, needs } = method;
  const { lacks = (data) => method.lacks(data, {}) } = variant;
  const settings = z.strictObject({ ...chunkedSettings.shape, ...(variant.settings as object) }).check(EXECUTE_FITS);
  const listing = defineListing({ name, summary, needs, settings, lacks });
  const build: ChunkedMethod["build"] = (data, given) => {
    const values = parseSettings(listing, given) as Parameters<typeof variant.build>[2];
    const encoder = stateEncoder(data, values.history);
    const vision = data.frames && imageEncoder(data, data.frames, values.crop);
    const head = flowHead(encoder.size + (vision?.featureSize ?? 0), data.actionSize, values);
    return variant.build(data, { encoder, vision, head }, values);
  };
  return { ...method, chunked: { ...listing, build } };
}
