/** THOR (Sun, Bagnell and Boots 2018, Algorithm 1): practice that looks k steps ahead, and then trusts the teacher's value. */
import { z } from "zod";
import { defineMethod } from "../method.ts";
import { onPolicy, onPolicyLack, oracleSettings } from "../practice/on-policy.ts";
import { stateOracle } from "../practice/oracles.ts";

export const thor = defineMethod({
  name: "thor",
  summary: "Practises with a short look-ahead, beyond which it trusts a value fitted to demos or a teacher",
  needs: ["practice", "teacher", "rewards"],
  settings: oracleSettings.extend({
    lookAhead: z.int().min(1).default(5).describe("Ticks of real reward before the teacher's value is trusted, k"),
  }),
  lacks: (data, { reward }) => onPolicyLack("thor", data, reward),
  build: (data, options) => onPolicy(data, { ...options, oracle: stateOracle }),
});
