import { z } from "zod";
import { chunkedSettings } from "../chunked.ts";
import { inputNoiseSettings } from "../data/input-noise.ts";
import { keepBaseSetting } from "../data/kept-base.ts";
import { recoveriesSetting } from "../data/recoveries.ts";
import { generaliseSetting } from "../preferences/inferred-taste.ts";
import { actorCriticSettings, setting, SUBSET_FITS } from "../settings.ts";

const ofBothModels = {
  discount: setting.discount.default(0.95),
  stepCost: z.number().min(0).default(0.15).describe("Cost of each tick until success"),
  takeoverCost: z.number().min(0).default(1).describe("Cost of a takeover"),
  blame: z.number().min(0).default(0.3).describe("Seconds before a takeover among which its cost is shared"),
  faultCost: z.number().min(0).default(0.3).describe("Cost of each tick that was marked bad or ranked last"),
  generalise: generaliseSetting,
  stops: z
    .enum(["takeover", "failure"])
    .default("takeover")
    .describe("What an emergency stop or the failure key counts as"),
  skipPauses: z.boolean().default(true).describe("Do not copy the steps at which the operator paused"),
  recoveries: recoveriesSetting,
  midEpisode: z.boolean().default(true).describe("Learn from a takeover before its episode has ended"),
  ...inputNoiseSettings,
};

const { shape } = actorCriticSettings;
export const stepwiseSettings = actorCriticSettings
  .extend({
    ...ofBothModels,
    warmupUpdates: setting.warmupUpdates.default(500),
    layerNorm: setting.layerNorm.default(true),
    humanShare: shape.humanShare.unwrap().default(0.5).describe("Share of each batch drawn from steps worth copying"),
    criticUpdates: shape.criticUpdates.unwrap().default(2).describe(shape.criticUpdates.description!),
    temperature: shape.temperature.unwrap().default(0.02).describe(shape.temperature.description!),
    targetEntropy: shape.targetEntropy.unwrap().default(-1.5).describe(shape.targetEntropy.description!),
    criticDecay: setting.weightDecay.default(1).describe("The critics' decoupled weight decay"),
    averaging: setting.averaging.default(0.02),
    offsets: z.boolean().default(true).describe("See the offsets between the task's points too"),
    exploreGrippers: z.boolean().default(false).describe("Let exploration noise shut a gripper, and not only open it"),
    keepBase: keepBaseSetting,
    nStep: z.int().min(1).max(100).default(5).describe("Ticks of real cost in each target, n"),
    modelWeight: z.number().min(0).default(2).describe("Weight of the value of the predicted next state, beta"),
    cloning: z.number().min(0).default(0.5).describe("Lasting weight of the cloning term, for a misfit of 1"),
    filter: z.number().positive().default(0.1).describe("Advantage at which an action is copied much more, or less, T"),
    earlyCloning: z.number().min(0).default(40).describe("Further weight of the cloning term at the start"),
    halfLife: z.number().positive().default(120).describe("Steps of runs, as opposed to demos, in which that halves"),
  })
  .check(SUBSET_FITS);
export type StepwiseSettings = z.output<typeof stepwiseSettings>;

/** The defaults of the first release, where they differ. */
export const RELEASED = {
  stops: "failure",
  skipPauses: false,
  offsets: false,
  recoveries: 0,
  midEpisode: false,
  generalise: false,
  exploreGrippers: true,
  keepBase: false,
};

const { chunk, execute } = chunkedSettings.shape;

export const chunkedBlendSettings = {
  ...ofBothModels,
  // Short plans and a small network do better on the few minutes of data that teaching has.
  chunk: chunk.unwrap().default(8).describe(chunk.description!),
  execute: execute.unwrap().default(4).describe(execute.description!),
  width: setting.width.default(128),
  batch: setting.batch.default(128),
  filter: z.number().positive().default(0.3).describe("Advantage at which a chunk is copied much more, or less, T"),
};
