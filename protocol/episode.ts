import { z } from "zod";
import { taskSchema } from "./task.ts";

/** What a station records. */
export const EPISODE_VERSION = 1;
/** Adds what only imported data needs: an unknown driver or end, no actions, and stale topics. */
export const IMPORTED_EPISODE_VERSION = 2;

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
  "terminated", // imported: the task ended, and the data does not say how well
  "unknown", // imported: the data just stops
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
  /** A chunked policy's commands from this tick on, at the tick where it takes up a new plan. */
  plan: z.array(vector).optional(),
  /** The operator's axes, each in [-1, 1]; null on the policy's steps. */
  input: vector.nullable(),
  /** What was sent, after limits. Empty in imported data that has no actions. */
  action: vector,
  driver: z.enum(["policy", "human", "unknown"]),
  policy: z.string().nullable(),
  /** The task's own reward as last published before this tick, if it has a reward topic. */
  reward: z.number().nullable(),
  /** How far the members of the policy's ensemble disagreed. With no ensemble, the seconds it had lost, if it could ask for help. */
  doubt: z.number().optional(),
  /** What the task's teacher topic last asked for, if that was fresh. */
  teacher: vector.optional(),
  /** What a candidate in shadow mode would have done. */
  shadow: z.object({ policy: z.string(), action: vector }).optional(),
  /** What an imported policy would do by itself, whether it drives or lies under an editor. `key` begins its SHA-256. */
  base: z.object({ key: z.string(), action: vector }).optional(),
  /** The operator's input was added to the policy's action, and did not replace it. */
  nudged: z.boolean().optional(),
  /** Whether noise was added to the policy's action, if it is one that can explore. */
  explored: z.boolean().optional(),
  /** In a bag, the topics that were older than the task allows. A station holds instead. */
  stale: z.array(z.string()).optional(),
});
export type Step = z.infer<typeof stepSchema>;

const actionOriginSchema = z.enum(["recorded", "motion", "none"]);
export type ActionOrigin = z.infer<typeof actionOriginSchema>;

export const episodeHeaderSchema = z.object({
  version: z.literal([EPISODE_VERSION, IMPORTED_EPISODE_VERSION]),
  id: z.string(),
  /** Place in the workspace's recording order, from 1. */
  number: z.int(),
  startedAt: z.string(),
  /** In a demo the operator drives throughout. Imported data may not say who drove. */
  kind: z.enum(["demo", "run", "unknown"]),
  /** "person", "imported", "practice", "runner", or a scripted operator as "scripted:NAME". */
  operator: z.string(),
  /** Of the person, if one was given. */
  operatorName: z.string().optional(),
  /** What the robot was told to do, in words. */
  instruction: z.string().optional(),
  /** The data set that it came from, and its name there. */
  imported: z
    .object({
      ...{ format: z.string(), from: z.string(), name: z.string(), actions: actionOriginSchema },
      /** Absent if a release imported it that took each row for a tick, whatever its time. */
      timed: z.boolean().optional(),
    })
    .optional(),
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
  operatorName: z.string().optional(),
  imported: episodeHeaderSchema.shape.imported,
  steps: z.int(),
  humanSteps: z.int(),
  takeovers: z.int(),
  seconds: z.number(),
  outcome: endReasonSchema,
  /** Whether the success detector ended it. */
  detected: z.boolean().optional(),
  /** The version that was loaded on the last step. */
  policy: z.string().nullable(),
  /** The one version that drove until the first takeover, or the end; null if none or several did. Without it, that is `policy`. */
  tried: z.string().nullable().optional(),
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

/** Counts steps as they come, and keeps none. */
export class StepTally {
  #steps = 0;
  #humanSteps = 0;
  #takeovers = 0;
  #last: Step | undefined;
  #tried: string | null = null;

  add(step: Step): void {
    if (this.#steps === 0) this.#tried = step.driver === "policy" ? step.policy : null;
    else if (this.#humanSteps === 0 && step.driver === "policy" && step.policy !== this.#tried) this.#tried = null;
    this.#steps++;
    if (step.driver === "human") this.#humanSteps++;
    if (this.#last && precedesTakeover([this.#last, step], 0)) this.#takeovers++;
    this.#last = step;
  }

  summary(
    { id, number, startedAt, kind, operator, operatorName, imported }: EpisodeHeader,
    end: EpisodeEnd,
  ): EpisodeSummary {
    return {
      id,
      number,
      startedAt,
      kind,
      operator,
      ...(operatorName && { operatorName }),
      ...(imported && { imported }),
      steps: this.#steps,
      humanSteps: this.#humanSteps,
      takeovers: this.#takeovers,
      seconds: end.time,
      outcome: end.reason,
      ...(end.cause === DETECTED && { detected: true }),
      policy: this.#last?.policy ?? null,
      ...(kind === "run" && this.#tried !== (this.#last?.policy ?? null) && { tried: this.#tried }),
    };
  }
}

export function summarise({ header, steps, end }: Episode): EpisodeSummary {
  const tally = new StepTally();
  for (const step of steps) tally.add(step);
  return tally.summary(header, end);
}

/** The task's reward for the action of step `index`. It was published after that tick, so the next one logged it. */
export function rewardAfter({ steps, end }: Episode, index: number): number | null {
  return (steps[index + 1] ?? end).reward;
}

/** The first steps of an episode that is still being recorded. They are on the disk. */
export type EpisodeSoFar = {
  readonly id: string;
  readonly steps: number;
  /** Its file, if it is being recorded on another computer. */
  readonly path?: string;
};
