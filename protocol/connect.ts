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
  /** An empty token stands for that of the runner which the open workspace has at this address. */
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

type Counted = readonly { readonly reason: string; readonly count: number }[];

/** What saving a task would do to its workspace. Nothing is ever deleted. */
export type TaskChange = {
  readonly kind: "new" | "same" | "changed";
  readonly workspace: string;
  /** Of the episodes that can be trained on now, and those that no longer could. */
  readonly episodes: number;
  readonly leftOut: Counted;
  /** The same for the versions that can drive. */
  readonly policies: number;
  readonly unfit: Counted;
  /** Why training could not go on from the newest version. */
  readonly restart: { readonly policy: string; readonly reason: string } | null;
};

/** Where in the task a check failed. `message` continues a sentence that begins with that place. */
export type TaskProblem = { readonly path: readonly (string | number)[]; readonly message: string };
