/** OptiDICE (Lee et al. 2021): how much more often a better policy would take each logged step, and a policy that does. */
import { z } from "zod";
import { defineMethod } from "../method.ts";
import { ratioLearner, ratioSettings } from "../offline/ratio-learner.ts";
import { rewardLack } from "../data/rewards.ts";

export const optidice = defineMethod({
  name: "optidice",
  summary: "Finds the logged steps that a better policy would take more often, and copies those",
  needs: ["rewards"],
  settings: ratioSettings.extend({
    advantageLoss: z
      .enum(["mse", "minimax"])
      .default("mse")
      .describe("How the advantage network is fitted: Eq. 17 or 24"),
    extraction: z
      .enum(["cloning", "projection"])
      .default("cloning")
      .describe("Clone logged actions by weight, or seek the best-weighted ones, which needs large logs"),
  }),
  lacks: (data, { reward }) => rewardLack("optidice", data, reward),
  build: (data, options) => ratioLearner(data, options),
});
