/** Settings that many methods have. Each method gives its own default: `setting.width.default(64)`. */
import { z } from "zod";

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
