import { z } from "zod";
import type { Dataset } from "../data/dataset.ts";
import { markedSets } from "../data/marked-sets.ts";
import { setting } from "../settings.ts";

/** Those of the methods that learn from logs alone. Most of their updates come before the first policy. */
export const offlineSettings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(0.25),
  warmupUpdates: setting.warmupUpdates.default(5000),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true),
  batch: setting.batch.default(128),
  learningRate: setting.learningRate.default(1e-3),
  weightDecay: setting.weightDecay.default(0.01),
  averaging: setting.averaging.default(0.005),
});

export const stageLength = z.int().min(1).max(1e7);

export function goodMarkLack(method: string, data: Dataset): string | undefined {
  if (markedSets(data).good.length > 0) return undefined;
  return `${method} needs an episode or a stretch marked good: mark a few in Review.`;
}
