/** AggreVaTeD (Sun et al. 2017, Algorithm 1): a policy gradient on what each action would be worth if the teacher went on from it. */
import { z } from "zod";
import { defineMethod } from "../method.ts";
import { onPolicy, onPolicyLack, oracleSettings } from "../practice/on-policy.ts";
import { actionOracle } from "../practice/oracles.ts";
import { setting } from "../settings.ts";

const { oracleRounds } = oracleSettings.shape;

export const aggrevated = defineMethod({
  name: "aggrevated",
  summary: "Passes an imperfect teacher by preferring the actions from which that teacher would do best",
  needs: ["practice", "teacher", "rewards"],
  bestBy: "success",
  settings: oracleSettings.extend({
    updatesPerTick: setting.updatesPerTick.default(1.5),
    oracleRounds: oracleRounds.unwrap().default(2).describe(oracleRounds.description!),
    gradient: z
      .enum(["plain", "natural"])
      .default("plain")
      .describe("Steps of Adam, or one natural-gradient step a round"),
    damping: z.number().positive().default(10).describe("Added to the Fisher matrix of the natural gradient, mu"),
  }),
  lacks: (data, { reward }) => onPolicyLack("aggrevated", data, reward),
  build: (data, options) =>
    onPolicy(data, {
      ...options,
      oracle: actionOracle,
      lookAhead: 1,
      damping: options.gradient === "natural" ? options.damping : undefined,
    }),
});
