import { z } from "zod";
import { TEACHER_PATTERN } from "../../../protocol/practice.ts";
import { setting } from "../settings.ts";

/** Those of the methods that learn from the robot's own attempts. */
export const practiceSettings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(1),
  warmupUpdates: setting.warmupUpdates.default(1000),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true),
  batch: setting.batch.default(128),
  learningRate: setting.learningRate.default(1e-3),
  scalingSteps: z
    .int()
    .min(1)
    .default(1000)
    .describe("Observations are standardised by so many first steps, and then no longer anew"),
});

export const teacherSetting = z
  .string()
  .regex(TEACHER_PATTERN, "It must be auto, none, or a version such as v0012")
  .default("auto")
  .describe("A version that says what to do in every state; auto is the task's teacher topic and the operator");

export const cloneUpdatesSetting = z
  .int()
  .min(0)
  .max(1e7)
  .default(1000)
  .describe("Updates that clone the demos, to start from");
export const roundStepsSetting = z.int().min(1).max(50_000).describe("The fewest fresh steps that make a round");
