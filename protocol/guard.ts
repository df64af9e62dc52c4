/** What crosses the socket of the robot-side runner. Times are milliseconds on the runner's own clock. */
import { z } from "zod";
import type { PolicyCard } from "./policy.ts";
import { taskSchema } from "./task.ts";

export const GUARD_VERSION = 1;
/** A command expires this long after it was sent, which leaves half a tick to hold within three. */
export const EXPIRY_TICKS = 2.5;

/** The `operator` of the episodes that a runner drove alone. */
export const RUNNER_OPERATOR = "runner";

const version = z.object({ id: z.string(), sha256: z.string() }).nullable();
const vector = z.array(z.number());

const stateSchema = z.object({
  /** In `alone` it runs its own policy, episode after episode. In `station` it moves only on a station's commands. */
  mode: z.enum(["held", "alone", "station"]),
  cause: z.string().nullable(),
  policy: version,
  /** Checked, and waiting for the episode to end. */
  pending: version,
  previous: version,
  /** How many episodes it has logged that nobody has fetched. The first runners keep no log. */
  logged: z.int().optional(),
});
export type GuardState = z.infer<typeof stateSchema>;

export const guardMessageSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("hello"), version: z.int(), task: taskSchema }),
  z.object({ type: z.literal("state"), clock: z.number(), state: stateSchema }),
  // It has held the robot of its own accord, and refuses commands until the next `engage`.
  z.object({ type: z.literal("held"), cause: z.string() }),
  z.object({
    type: z.literal("done"),
    id: z.int(),
    step: z
      .object({
        observation: vector,
        proposal: vector,
        plan: z.array(vector).optional(),
        action: vector,
        policy: z.string(),
      })
      .optional(),
    /** The ids in its log, oldest first. */
    episodes: z.array(z.string().regex(/^\d{8}T\d{6}-\w{12}$/)).optional(),
    /** The next part of an episode's file, in base64. It is empty at the end. */
    data: z.string().optional(),
  }),
  z.object({ type: z.literal("refused"), id: z.int(), text: z.string() }),
]);
export type GuardMessage = z.infer<typeof guardMessageSchema>;
export type GuardAnswer = Extract<GuardMessage, { type: "done" }>;
export type OnboardStep = NonNullable<GuardAnswer["step"]>;

/** Each is sent with `expires`, and those that are answered with an `id`. */
export type GuardRequest =
  | { readonly type: "engage"; readonly afterReset: boolean }
  /** An action, before any integration into a target. Null leaves a gripper alone. */
  | { readonly type: "command"; readonly action: readonly (number | null)[] }
  /** One tick of the runner's own policy. The answer has no `step` while the robot holds for a first plan. */
  | { readonly type: "step"; readonly speed: number }
  | { readonly type: "runAlone" | "rollBack" | "listEpisodes" }
  | { readonly type: "readEpisode"; readonly episode: string; readonly offset: number }
  | { readonly type: "forgetEpisode"; readonly episode: string }
  /** After a `final` one it takes no command until the next `engage`. */
  | { readonly type: "hold"; readonly final: boolean }
  /** The next part of a large policy. The `deploy` that follows on the same socket brings the last. */
  | { readonly type: "upload"; readonly model: string }
  | { readonly type: "deploy"; readonly card: PolicyCard; readonly model: string };
