/** What the logs say of a policy that need never have driven. */
import { z } from "zod";

export const ESTIMATE_VERSION = 1;

const expectationSchema = z.object({
  /** Null if the logs hold no success, or no takeover, to go by. */
  successRate: z.number().nullable(),
  /** If `successRate` is the mean of rollouts in learned models: each model's, and what the ratios give instead. */
  successByModel: z.array(z.number()).optional(),
  successByRatios: z.number().optional(),
  takeoversPerMinute: z.number().nullable(),
  /** The share of the logged steps that bear on this policy. */
  effectiveShare: z.number(),
  /** The share of its time in which it would do something unlike anything logged. */
  unfamiliarShare: z.number(),
});
export type Expectation = z.infer<typeof expectationSchema>;

/** One line of estimates.jsonl. */
export const estimateSchema = expectationSchema.extend({
  version: z.literal(ESTIMATE_VERSION),
  at: z.string(),
  policy: z.string().max(100),
  /** How many it was made from. */
  episodes: z.int(),
  /** Why the logs cannot vouch for the figures, if they cannot. */
  warning: z.string().nullable(),
});
export type Estimate = z.infer<typeof estimateSchema>;

export function describeEstimate({ successRate, takeoversPerMinute }: Expectation): string {
  const figures = [
    successRate !== null && `about ${Math.round(100 * successRate)}% success`,
    takeoversPerMinute !== null &&
      `about ${takeoversPerMinute.toFixed(takeoversPerMinute < 10 ? 1 : 0)} takeovers a minute`,
  ];
  return figures.filter(Boolean).join(", and ");
}
