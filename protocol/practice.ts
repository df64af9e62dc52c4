/** Practice: episodes that nobody need watch, until a budget is spent or the policy is good enough. */
import { z } from "zod";

/** The `method` of a version that was brought in only to teach. */
export const TEACHER = "imported teacher";
export const TEACHER_PATTERN = /^(auto|none|v\d{1,9})$/;

/** The `operator` of an episode that nobody need have watched. */
export const PRACTICE_OPERATOR = "practice";

/** The stop rule looks at this many of the newest episodes. */
export const RECENT_EPISODES = 20;

export const practicePlanSchema = z.object({
  /** Of robot time. The running episode is finished. */
  minutes: z.number().positive().max(100_000),
  /** The share of recent episodes that must succeed unaided for it to stop early. */
  until: z.number().positive().max(1).optional(),
});
export type PracticePlan = z.infer<typeof practicePlanSchema>;

export type PracticeStatus = PracticePlan & {
  readonly minutesUsed: number;
  readonly episodes: number;
  /** Over the recent episodes, which explore. Null until there are enough. */
  readonly successRate: number | null;
  /** Null while it goes on. */
  readonly ended: "budget" | "goal" | "stopped" | null;
};
