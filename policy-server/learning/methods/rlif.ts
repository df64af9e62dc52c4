/** RLIF (Luo et al. 2024, Algorithm 2): off-policy RL on a reward of -1 for each takeover. */
import { z } from "zod";
import { precedesTakeover } from "../../../protocol/episode.ts";
import { actorCritic } from "../models/actor-critic.ts";
import { importHint } from "../data/corrections.ts";
import type { Dataset, Span } from "../data/dataset.ts";
import { defineMethod } from "../method.ts";
import { hintFor } from "../models/hint.ts";
import { drawMixture } from "../data/sampling.ts";
import { actorCriticSettings, setting, SUBSET_FITS } from "../settings.ts";
import { isFailure, replay, transitionCount, type Replay } from "../data/transitions.ts";

/** Q may leave its true range by this share of the range before it counts as drift. */
const DRIFT_MARGIN = 0.05;

const settings = actorCriticSettings
  .extend({
    discount: setting.discount.default(0.95),
    initialValue: z.number().max(0).default(-5).describe("The critics' value of every action before training"),
  })
  .check(SUBSET_FITS);

/**
 * -1 on the policy's last step before each takeover.
 * Departure: a failure costs -1 for ever. No reward is positive, so ending the episode would otherwise be a free escape.
 */
export function takeoverReplay(data: Dataset, discount: number): Replay {
  const rewardAt = ({ steps, reason }: Span, index: number): number => {
    if (index === steps.length - 1 && isFailure(reason)) return -1 / (1 - discount);
    return precedesTakeover(steps, index) ? -1 : 0;
  };
  return replay(data, rewardAt, wasWatched);
}

/** Where nobody is known to have watched, the lack of a takeover says nothing. */
function wasWatched({ steps, actionless, unattended }: Span, index: number): boolean {
  return !actionless && !unattended && steps[index]?.driver !== "unknown";
}

export const rlif = defineMethod({
  name: "rlif",
  summary: "Learns to avoid takeovers by reinforcement learning, and can outdo its operator",
  needs: ["takeovers"],
  settings,

  // Demos alone hold no penalty, but they give the critics a start before the first takeover.
  lacks: (data) =>
    data.spans.some((span) => span.steps.some((_, at) => at < transitionCount(span) && wasWatched(span, at)))
      ? undefined
      : `rlif needs a finished episode: record a demo, or run the policy and take over when it goes wrong.${importHint(data)}`,

  build(data, options) {
    const transitions = data.derived(() => takeoverReplay(data, options.discount));
    const range = 1 / (1 - options.discount);
    const guide = hintFor(data, options, transitions, () => [Math.min(-1, options.initialValue), 0]);
    return {
      ...actorCritic(
        data,
        { ...options, guide, entropyInTarget: false, actorValue: "mean", valueCeiling: 0 },
        (random) => {
          const { rows, humanRows } = transitions();
          return transitions().at(drawMixture(random, options.batch, rows, humanRows, options.humanShare));
        },
      ),
      // Every true value lies in [-1 / (1 - γ), 0].
      diagnose: ({ meanQ = 0 }) => ({
        qDrift: Number(meanQ > DRIFT_MARGIN * range || meanQ < -(1 + DRIFT_MARGIN) * range),
      }),
    };
  },
});
