/** LOKI (Cheng et al. 2018, Algorithm 1): imitate for a few rounds, and then reinforce for good. */
import { z } from "zod";
import { Random } from "../../../protocol/random.ts";
import { defineMethod } from "../method.ts";
import { onPolicy, onPolicyLack, onPolicySettings } from "../practice/on-policy.ts";

/** K, with P(K = n) ∝ n³ from half of `most` to `most` (Eq. 15), for a `uniform` draw. */
export function switchingRound(most: number, uniform: number): number {
  const rounds = Array.from({ length: most - Math.floor(most / 2) + 1 }, (_, at) => Math.floor(most / 2) + at);
  let left = uniform * rounds.reduce((sum, round) => sum + round ** 3, 0);
  return rounds.find((round) => (left -= round ** 3) < 0) ?? most;
}

export const loki = defineMethod({
  name: "loki",
  summary: "Imitates a teacher for a few rounds, and then outgrows it by practice",
  needs: ["practice", "teacher", "rewards"],
  settings: onPolicySettings.extend({
    imitationRounds: z
      .int()
      .min(0)
      .max(1e6)
      .default(10)
      .describe("The most rounds of imitation; the switch is drawn from its upper half"),
    imitationDivergence: z
      .number()
      .min(0)
      .default(0)
      .describe("How far a round of imitation may move the policy, as a KL; the paper has 0.1, and 0 is no limit"),
    lambda: z
      .number()
      .min(0)
      .max(1)
      .default(0.9)
      .describe("How far advantages rest on real rewards, and not on the value"),
  }),
  lacks: (data, { reward }) => onPolicyLack("loki", data, reward),
  build(data, options, seed) {
    const imitationRounds = switchingRound(options.imitationRounds, new Random(seed, "switch").uniform());
    return onPolicy(data, { ...options, imitationRounds, oracleRounds: 0, forgets: true });
  },
});
