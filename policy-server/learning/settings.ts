/** Settings that many methods have. Each method gives its own default: `setting.width.default(64)`. */
import { z } from "zod";
import { hintSettings } from "./models/hint.ts";

export const setting = {
  updatesPerTick: z.number().positive().max(1000).describe("Updates for each robot tick while teaching"),
  warmupUpdates: z.int().min(0).describe("Extra updates before the first policy"),
  width: z.int().min(1).max(4096).describe("Units in each hidden layer"),
  depth: z.int().min(0).max(8).describe("Hidden layers"),
  layerNorm: z.boolean().describe("Normalise each hidden layer"),
  batch: z.int().min(1).max(8192).describe("Rows in each batch"),
  learningRate: z.number().positive().max(1).describe("Adam's step size"),
  weightDecay: z.number().min(0).max(1).describe("Decoupled weight decay, as a multiple of the learning rate"),
  averaging: z.number().positive().max(1).describe("Rate at which the deployed weights follow the trained ones"),
  discount: z.number().min(0).lt(1).describe("Discount for each tick, gamma"),
};

/** Those of the methods that learn with RLPD's update. Each adds its `discount`, and then checks SUBSET_FITS. */
export const actorCriticSettings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(1),
  warmupUpdates: setting.warmupUpdates.default(250),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true).describe("Normalise each hidden layer of the critics"),
  batch: setting.batch.default(128),
  humanShare: z.number().min(0).max(1).default(0.5).describe("Share of each batch drawn from human steps alone"),
  critics: z.int().min(1).max(32).default(2).describe("Critics, E"),
  subset: z.int().min(1).max(32).default(2).describe("Critics whose minimum makes each target, M"),
  criticUpdates: z.int().min(1).max(32).default(4).describe("Critic updates for each actor update, G"),
  learningRate: setting.learningRate.default(1e-3),
  targetRate: z.number().positive().max(1).default(0.01).describe("Rate at which the target critics follow, tau"),
  temperature: z.number().positive().default(0.01).describe("Starting weight of the entropy bonus"),
  targetEntropy: z.number().default(-0.5).describe("Entropy that the temperature aims at, for each action component"),
  ...hintSettings.shape,
});

export const SUBSET_FITS = z.refine<{ subset: number; critics: number }>(({ subset, critics }) => subset <= critics, {
  path: ["subset"],
  error: "It cannot exceed critics",
});
