/** Soft actor-critic for a reward that is itself being learned, and so is worked out anew for every batch. */
import type * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import type { AsTensors } from "../../engine/eager.ts";
import {
  actorCritic,
  type ActorCritic,
  type ActorCriticBatch,
  type ActorCriticOptions,
} from "../models/actor-critic.ts";
import type { Dataset } from "../data/dataset.ts";
import { setting } from "../settings.ts";
import type { Transitions } from "../data/transitions.ts";
import { practiceSettings } from "./settings.ts";

export const playerSettings = practiceSettings.extend({
  discount: setting.discount.default(0.9),
  targetRate: z.number().positive().max(1).default(0.05).describe("Rate at which the target critics follow, tau"),
});

export function player(
  data: Dataset,
  options: z.output<typeof playerSettings> & Partial<ActorCriticOptions> & { readonly temperature: number },
  draw: (random: Random) => Transitions,
): ActorCritic {
  const plain = {
    critics: 2,
    subset: 2,
    criticUpdates: 1,
    entropyInTarget: true,
    actorValue: "min",
    clonesFirst: true,
  } as const;
  return actorCritic(data, { ...plain, targetEntropy: undefined, ...options }, draw);
}

/** The batch, with each of its steps changed by `pay`. */
export function repaid(
  batch: AsTensors<ActorCriticBatch>,
  pay: (steps: AsTensors<Transitions>) => Partial<Record<keyof Transitions, tf.Tensor>>,
): AsTensors<ActorCriticBatch> {
  return { ...batch, critic: batch.critic.map((steps) => ({ ...steps, ...pay(steps) })) };
}
