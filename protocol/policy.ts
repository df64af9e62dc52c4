import { z } from "zod";
import { actionComponentSchema, type ModelKind, sourceSchema, taskSchema } from "./task.ts";
import { encoderCardSchema } from "./vision.ts";

export const POLICY_VERSION = 1;
/** That of a chunked policy, which a release without plans must not play one row at a time. */
export const CHUNKED_POLICY_VERSION = 2;

/** The `method` of someone else's policy. */
export const IMPORTED = "imported";

export const settingsSchema = z.record(z.string(), z.union([z.number(), z.string(), z.boolean()]));
export type Settings = z.infer<typeof settingsSchema>;

const numbers = z.array(z.number());
/** A chunked policy's further ports are flattened. Without `history` the observation is repeated, and without `noise` it is zero. */
const checkSchema = z.object({
  observation: numbers,
  history: numbers.optional(),
  noise: numbers.optional(),
  action: numbers,
  actions: numbers.optional(),
});

/** policy.json: what a policy.onnx means and where it came from. */
export const policyCardSchema = z.object({
  version: z.literal([POLICY_VERSION, CHUNKED_POLICY_VERSION]),
  /** In version 2, the ticks of a plan that are played before the next one. */
  execute: z.int().min(1).optional(),
  /** The policy's version in its workspace, such as "v0012". */
  id: z.string(),
  createdAt: z.string(),
  method: z.string(),
  settings: settingsSchema,
  seed: z.number(),
  run: z.string(),
  updates: z.int(),
  trainedOn: z.object({ episodes: z.int(), steps: z.int() }),
  /** How many standing entries of each kind it learned from. */
  feedback: z.record(z.string(), z.int()).optional(),
  /** Levels of its `doubt` output, whose scale changes with each retraining. `warn` is null before any takeover. */
  doubt: z.object({ warn: z.number().nullable(), ask: z.number() }).optional(),
  /** The outputs of the assessor.onnx that lies beside it in its workspace. */
  assesses: z.array(z.string()).optional(),
  /** How many recorded steps have had their share of updates. Live training goes on from here. */
  stepsCovered: z.number(),
  /** The same for the lines of feedback.jsonl. */
  feedbackCovered: z.int().optional(),
  /** Whether it may be removed when it is old. Without this, nothing records whether it was ever exported. */
  thinnable: z.boolean().optional(),
  sha256: z.string(),
  /** That of assessor.onnx. The first release wrote none. */
  assessorSha256: z.string().optional(),
  observation: z.array(z.string()),
  /** How far its recent steps were from the demos, if its method says. Compare it only within one run. */
  distance: z.number().optional(),
  /** Whether each of the task's parts acts on its own observations alone. */
  inParts: z.boolean().optional(),
  /** The imported version that lies frozen inside it. */
  base: z.string().optional(),
  /** The learner on another computer that trained it, and its version there. Training cannot go on from it here. */
  remote: z.object({ url: z.string(), id: z.string() }).optional(),
  /** If it takes images too. Its checks then show each camera its test image. */
  encoder: encoderCardSchema.optional(),
  action: z.array(actionComponentSchema),
  /** For each action component, where the robot reports its present value, if it does. */
  measured: z.array(sourceSchema.nullable()),
  /** The file must give these answers before it drives. */
  checks: z.array(checkSchema),
  task: taskSchema,
});
export type PolicyCard = z.infer<typeof policyCardSchema>;

export type Policy = { readonly card: PolicyCard; readonly model: Uint8Array };

export function modelOf({ version }: Pick<PolicyCard, "version">): ModelKind {
  return version === CHUNKED_POLICY_VERSION ? "chunked" : "mlp";
}
