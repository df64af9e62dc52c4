/** CDE (Cen et al. 2024): OptiDICE with a ceiling on how often actions that the logs never show may be taken. */
import { z } from "zod";
import { defineMethod } from "../method.ts";
import { ratioLearner, ratioSettings } from "../offline/ratio-learner.ts";
import { rewardLack } from "../data/rewards.ts";
import { setting } from "../settings.ts";

export const cde = defineMethod({
  name: "cde",
  summary: "Improves on rewarded logs, even of a few dozen episodes, and stays away from actions that they never show",
  needs: ["rewards"],
  settings: ratioSettings.extend({
    warmupUpdates: setting.warmupUpdates.default(10_000),
    ceiling: z
      .number()
      .positive()
      .default(0.3)
      .describe("The most weight for an unseen action; lower is more cautious"),
    zeta: z.number().min(0.5).max(1).default(0.9).describe("The logs' share against unseen actions; 1 is OptiDICE"),
    unseenActions: z.int().min(1).max(32).default(3).describe("Unseen actions drawn for each logged one, N"),
    radius: z
      .number()
      .min(0)
      .max(2)
      .default(0.4)
      .describe("How far from the logged action an unseen one is, in half ranges"),
    policyStates: z
      .enum(["successes", "all"])
      .default("successes")
      .describe("Fit the policy in the states of successful episodes, if there are any, or in all"),
  }),
  lacks: (data, { reward }) => rewardLack("cde", data, reward),
  build: (data, options) =>
    ratioLearner(data, { ...options, advantageLoss: "mse", extraction: "projection", caution: options }),
});
