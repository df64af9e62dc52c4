import { z } from "zod";
import { DEVICES } from "./devices.ts";
import { settingsSchema } from "./policy.ts";
import { MODELS } from "./task.ts";

export const JOB_VERSION = 1;
export const EVALUATION_VERSION = 1;

const policyId = z.string().max(100);

/** Work that runs in a process of its own, and outlives the app. */
export const jobSpecSchema = z.discriminatedUnion("kind", [
  // Trains anew from the logs. Where the task has a built-in simulator, it then scores the policy there.
  z.object({
    kind: z.literal("train"),
    method: z.string().max(100),
    model: z.enum(MODELS).optional(),
    settings: settingsSchema.default({}),
    /** All that are not discarded, if left out. */
    episodes: z.array(z.string().max(200)).optional(),
    steps: z.int().min(1).max(1e9).optional(),
    seed: z
      .int()
      .min(0)
      .max(2 ** 32)
      .optional(),
    device: z.enum(["auto", ...DEVICES]).default("auto"),
  }),
  // In a simulator of its own: it never moves the robot.
  z.object({ kind: z.literal("evaluate"), policy: policyId }),
  // From the logs alone, with the settings of sr-dice. Its updates count as `evaluating`.
  z.object({ kind: z.literal("estimate"), policy: policyId, settings: settingsSchema.optional() }),
]);
export type JobSpec = z.output<typeof jobSpecSchema>;

/** runs/<id>/job.json */
export const jobSchema = z.object({
  version: z.literal(JOB_VERSION),
  id: z.string(),
  createdAt: z.string(),
  spec: jobSpecSchema,
  /** `interrupted` means that its process died. It, `cancelled` and `failed` can be resumed. */
  state: z.enum(["starting", "training", "evaluating", "done", "cancelled", "interrupted", "failed"]),
  /** Why it failed. */
  detail: z.string().nullable(),
  /** Updates while training, and episodes while evaluating. */
  done: z.number(),
  total: z.number(),
  secondsLeft: z.number().nullable(),
  /** The newest version that it has published. */
  policy: z.string().nullable(),
  /** Thinned to a few hundred points. */
  curve: z.array(z.object({ updates: z.number(), metrics: z.record(z.string(), z.number()) })),
});
export type Job = z.infer<typeof jobSchema>;

export function isActive({ state }: Pick<Job, "state">): boolean {
  return state === "starting" || state === "training" || state === "evaluating";
}

/** Whether a training job has made all its updates, whatever became of the scoring that follows. */
export function hasTrained({ spec, state, curve }: Job): boolean {
  if (spec.kind !== "train" || state === "training") return false;
  return state === "done" || state === "evaluating" || curve.some(({ updates }) => updates === spec.steps);
}

/** One line of evaluations.jsonl: a policy's unaided score. */
export const evaluationSchema = z.object({
  version: z.literal(EVALUATION_VERSION),
  at: z.string(),
  policy: policyId,
  /** "simulator", or the address of the bridge. */
  where: z.string(),
  episodes: z.int(),
  successRate: z.number().nullable(),
  interval: z.tuple([z.number(), z.number()]).readonly().nullable(),
  ticks: z.number().nullable(),
  /** It is the score at the end of a rehearsal, which chooses nothing. */
  rehearsed: z.boolean().optional(),
});
export type Evaluation = z.infer<typeof evaluationSchema>;
