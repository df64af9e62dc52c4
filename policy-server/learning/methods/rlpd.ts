/** HIL-SERL's recipe (Luo et al. 2024, Section 3): RLPD on a reward of 1 for success, with half of each batch from human steps. */
import { actorCritic } from "../models/actor-critic.ts";
import { importHint } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { defineMethod } from "../method.ts";
import { hintFor } from "../models/hint.ts";
import { drawMixture } from "../data/sampling.ts";
import { actorCriticSettings, setting, SUBSET_FITS } from "../settings.ts";
import { replay, type Replay } from "../data/transitions.ts";

const settings = actorCriticSettings.extend({ discount: setting.discount.default(0.97) }).check(SUBSET_FITS);

export function successReplay(data: Dataset): Replay {
  return replay(data, ({ steps, reason }, index) => Number(reason === "success" && index === steps.length - 1));
}

export const rlpd = defineMethod({
  name: "rlpd",
  summary: "Learns from success alone by reinforcement learning, replaying the operator's steps often",
  needs: ["successes", "actions"],
  settings,
  lacks: (data) =>
    data.spans.some(({ reason, actionless }) => reason === "success" && !actionless)
      ? undefined
      : `rlpd needs an episode that ended in success: record a demo.${importHint(data)}`,

  build(data, options) {
    const transitions = data.derived(() => successReplay(data));
    const guide = hintFor(data, options, transitions, () => [0, 1]);
    return actorCritic(data, { ...options, guide, entropyInTarget: false, actorValue: "mean" }, (random) => {
      const { rows, humanRows } = transitions();
      return transitions().at(drawMixture(random, options.batch, rows, humanRows, options.humanShare));
    });
  },
});
