/** HuRL (Cheng, Kolobov and Swaminathan 2021, Algorithm 1) on soft actor-critic. models/hint.ts holds its target. */
import { actorCritic } from "../models/actor-critic.ts";
import { defineMethod } from "../method.ts";
import { returnsReplay, rewardSetting } from "../data/rewards.ts";
import { hintFor, hintSettings } from "../models/hint.ts";
import { onPolicyLack } from "../practice/on-policy.ts";
import { practiceSettings } from "../practice/settings.ts";
import { drawMixture } from "../data/sampling.ts";
import { actorCriticSettings, setting, SUBSET_FITS } from "../settings.ts";

const { shape } = actorCriticSettings;
const settings = actorCriticSettings
  .extend({
    reward: rewardSetting,
    hint: hintSettings.shape.hint.unwrap().default("logs").describe(hintSettings.shape.hint.description!),
    humanShare: shape.humanShare.unwrap().default(0.25).describe(shape.humanShare.description!),
    criticUpdates: shape.criticUpdates.unwrap().default(1).describe(shape.criticUpdates.description!),
    targetRate: shape.targetRate.unwrap().default(0.05).describe(shape.targetRate.description!),
    discount: setting.discount.default(0.95),
    scalingSteps: practiceSettings.shape.scalingSteps,
  })
  .check(SUBSET_FITS);

export const hurl = defineMethod({
  name: "hurl",
  summary: "Practises by soft actor-critic, sped up by a hint that is fitted to logs or given as a distance",
  needs: ["practice", "rewards"],
  settings,
  lacks: (data, { reward }) => onPolicyLack("hurl", data, reward),

  build(data, options) {
    const transitions = data.derived(() => returnsReplay(data, options.reward, options.discount));
    // Returns span 1, and lie below zero as far as the rewards are costs.
    const range = data.derived((): [number, number] => {
      const { rows, rewards } = transitions();
      const dearest = rows.reduce((least, row) => Math.min(least, rewards[row]!), 0);
      const worst = Math.max(-1, dearest / (1 - options.discount));
      return [worst, worst + 1];
    });
    const hint = hintFor(data, options, transitions, range);
    // Departure: no entropy in the target, where it would be paid for going on.
    const algorithm = actorCritic(
      data,
      { ...options, guide: hint, entropyInTarget: false, actorValue: "mean", valueCeiling: 1 },
      (random) => {
        const { rows, humanRows } = transitions();
        return transitions().at(drawMixture(random, options.batch, rows, humanRows, options.humanShare));
      },
    );
    return { ...algorithm, scaledBy: { steps: options.scalingSteps } };
  },
});
