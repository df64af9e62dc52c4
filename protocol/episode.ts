import { z } from "zod";
import { taskSchema } from "./task.ts";

export const EPISODE_VERSION = 1;

export const endReasonSchema = z.enum([
  "success",
  "failure",
  "estop", // the operator's emergency stop
  "timeout", // the task's horizon
  "reset", // the operator asked for a new start
  "pause",
  "hold", // a safety rule stopped the robot
  "discard", // kept on disk, never trained on
  "crash", // the process died; the file was closed at the next start
]);
export type EndReason = z.infer<typeof endReasonSchema>;

/** The `cause` of a success that the detector called. */
export const DETECTED = "The success detector ended it.";

const vector = z.array(z.number());

/** One tick. Vectors are in robot units, except `input`. */
export const stepSchema = z.object({
  /** Seconds since the episode began. A takeover makes the step before it short. */
  time: z.number(),
  observation: vector,
  readouts: vector.optional(),
  /** What the policy would do, without exploration noise; null when there is no policy. */
  proposal: vector.nullable(),
  /** The operator's axes, each in [-1, 1]; null on the policy's steps. */
  input: vector.nullable(),
  /** What was sent, after limits. */
  action: vector,
  driver: z.enum(["policy", "human"]),
  policy: z.string().nullable(),
  /** The task's own reward as last published before this tick, if it has a reward topic. */
  reward: z.number().nullable(),
  /** How far the members of the policy's ensemble disagreed, if it has one. */
  doubt: z.number().optional(),
  /** What a candidate in shadow mode would have done. */
  shadow: z.object({ policy: z.string(), action: vector }).optional(),
});
export type Step = z.infer<typeof stepSchema>;

export const episodeHeaderSchema = z.object({
  version: z.literal(EPISODE_VERSION),
  id: z.string(),
  /** Place in the workspace's recording order, from 1. */
  number: z.int(),
  startedAt: z.string(),
  /** In a demo the operator drives throughout. */
  kind: z.enum(["demo", "run"]),
  /** "person", or a scripted operator as "scripted:NAME". */
  operator: z.string(),
  task: taskSchema,
});
export type EpisodeHeader = z.infer<typeof episodeHeaderSchema>;

export const episodeEndSchema = z.object({
  reason: endReasonSchema,
  cause: z.string().nullable(),
  time: z.number(),
  /** The observation after the last step; null if there was no fresh one. */
  observation: vector.nullable(),
  readouts: vector.optional(),
  reward: z.number().nullable(),
});
export type EpisodeEnd = z.infer<typeof episodeEndSchema>;

export type Episode = {
  readonly header: EpisodeHeader;
  readonly steps: readonly Step[];
  readonly end: EpisodeEnd;
};

export const episodeSummarySchema = z.object({
  id: z.string(),
  number: z.int(),
  startedAt: z.string(),
  kind: episodeHeaderSchema.shape.kind,
  operator: z.string(),
  steps: z.int(),
  humanSteps: z.int(),
  takeovers: z.int(),
  seconds: z.number(),
  outcome: endReasonSchema,
  /** Whether the success detector ended it. */
  detected: z.boolean().optional(),
  /** The version that was loaded on the last step. */
  policy: z.string().nullable(),
});
export type EpisodeSummary = z.infer<typeof episodeSummarySchema>;

/** All the numbers that an operator has at a step, or at the end. */
export function seenBy({ observation, readouts = [] }: Pick<EpisodeEnd, "observation" | "readouts">): number[] {
  return [...(observation ?? []), ...readouts];
}

/** True if the operator took over from the policy between step `index` and the next. */
export function precedesTakeover(steps: readonly Pick<Step, "driver">[], index: number): boolean {
  return steps[index]?.driver === "policy" && steps[index + 1]?.driver === "human";
}

export function summarise({ header, steps, end }: Episode): EpisodeSummary {
  const { id, number, startedAt, kind, operator } = header;
  return {
    id,
    number,
    startedAt,
    kind,
    operator,
    steps: steps.length,
    humanSteps: steps.filter((step) => step.driver === "human").length,
    takeovers: steps.filter((_, index) => precedesTakeover(steps, index)).length,
    seconds: end.time,
    outcome: end.reason,
    ...(end.cause === DETECTED && { detected: true }),
    policy: steps.at(-1)?.policy ?? null,
  };
}
