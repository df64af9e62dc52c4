/** What setting a robot up needs: what its bridge offers, and whether a draft task fits it. */
import { z } from "zod";

/** A window repeats a `jog` at least every INPUT_INTERVAL_MS, and the robot stops when none has come for this long. */
export const JOG_SILENCE_MS = 250;

export const bridgeUrlSchema = z.string().max(2000);

/** A task file's text, and where its robot is. */
export const draftSchema = z.object({
  text: z.string().max(1 << 20),
  /** If left out, the built-in simulator, or no robot for a task that has none. */
  url: bridgeUrlSchema.optional(),
  guard: z.object({ url: bridgeUrlSchema, token: z.string().max(1000) }).optional(),
});
export type Draft = z.infer<typeof draftSchema>;

export type TopicSurvey = {
  readonly topic: string;
  /** As pkg/Type. */
  readonly type: string;
  /** How many came while listening; null for a bulky topic that was not listened to. */
  readonly messages: number | null;
  readonly hz: number;
  /** The longest time between two of them; 0 if there were not two. */
  readonly longestGapMs: number;
  /** The numbers in its last message, by the paths that a task file uses. */
  readonly fields: readonly { readonly path: string; readonly value: number | null }[];
  /** The joint names in all of its messages. */
  readonly names: readonly string[];
};

export type Survey = {
  readonly ros: 1 | 2 | null;
  readonly topics: readonly TopicSurvey[];
  readonly frames: readonly string[];
  readonly services: readonly string[];
};

/** A warning is `ok`, and worth reading all the same. */
export type Check = {
  readonly name: string;
  readonly ok: boolean;
  readonly warning?: boolean;
  readonly detail: string;
};

export type Example = { readonly name: string; readonly simulated: boolean; readonly text: string };

/** A draft task that is connected for jogging. */
export type TrialStatus = {
  readonly moving: boolean;
  /** Why the last jog was cut short, or why there is no observation. */
  readonly cause: string | null;
  readonly observation: readonly number[] | null;
};
