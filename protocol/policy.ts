import { z } from "zod";
import { editLimitSchema, feedSchema, serverSchema } from "./bases.ts";
import { actionComponentSchema, type ModelKind, sourceSchema, taskSchema } from "./task.ts";
import { encoderCardSchema } from "./vision.ts";

export const POLICY_VERSION = 1;
/** That of a chunked policy, which a release without plans must not play one row at a time. */
export const CHUNKED_POLICY_VERSION = 2;
/** That of a policy with an editor, a server, a state or pictures of its own, or with a history or noise and no plan. */
export const LATEST_POLICY_VERSION = 3;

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
  /** What an editor is given to edit. */
  baseAction: numbers.optional(),
  action: numbers,
  actions: numbers.optional(),
});

/** What it takes to run a policy, or the base under an editor. */
const runningSchema = z.object({
  version: z.literal([POLICY_VERSION, CHUNKED_POLICY_VERSION, LATEST_POLICY_VERSION]),
  /** If it plans, the ticks of a plan that are played before the next one. */
  execute: z.int().min(1).optional(),
  /** Those whose pictures it takes with no `encoder` that can be run apart. */
  cameras: z.array(z.string()).optional(),
  /** What feeds each port of an imported policy. */
  feeds: z.array(feedSchema).optional(),
  /** It then has no policy.onnx, and `sha256` is that of how it is asked. */
  server: serverSchema.optional(),
  sha256: z.string(),
  /** The file must give these answers before it drives. */
  checks: z.array(checkSchema),
});

/** policy.json: what a policy.onnx means and where it came from. */
export const policyCardSchema = runningSchema.extend({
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
  /** That of assessor.onnx. The first release wrote none. */
  assessorSha256: z.string().optional(),
  observation: z.array(z.string()),
  /** How far its recent steps were from the demos, if its method says. Compare it only within one run. */
  distance: z.number().optional(),
  /** Whether each of the task's parts acts on its own observations alone. */
  inParts: z.boolean().optional(),
  /** The imported version that it edits. */
  base: z.string().optional(),
  /** That base, unless the two make one memoryless step. If they are not `joined`, policy.onnx is the editor alone. */
  frozen: runningSchema.extend({ joined: z.object({ horizon: z.int().min(1) }).optional() }).optional(),
  /** The share of each action's range by which its editor, or one that is trained on it, may change it. By default 1. */
  editLimit: editLimitSchema.optional(),
  /** The learner on another computer that trained it, and its version there. Training cannot go on from it here. */
  remote: z.object({ url: z.string(), id: z.string() }).optional(),
  /** If it takes images too. Its checks then show each camera its test image. */
  encoder: encoderCardSchema.optional(),
  action: z.array(actionComponentSchema),
  /** For each action component, where the robot reports its present value, if it does. */
  measured: z.array(sourceSchema.nullable()),
  task: taskSchema,
});
export type PolicyCard = z.infer<typeof policyCardSchema>;

export type Policy = { readonly card: PolicyCard; readonly model: Uint8Array };

/** A large file is named and not read, since only the process that runs it needs it. */
export type ModelFile = Uint8Array | { readonly path: string };
/** A policy as a workspace stores it: an editor apart from its base. */
export type PolicyParts = { readonly card: PolicyCard; readonly model: ModelFile; readonly baseModel?: ModelFile };

export function modelOf({ version, execute }: Pick<PolicyCard, "version" | "execute">): ModelKind {
  return version === CHUNKED_POLICY_VERSION || (version > CHUNKED_POLICY_VERSION && execute) ? "chunked" : "mlp";
}

/** What an editor's card says of its base. */
export function frozenPartOf(base: z.infer<typeof runningSchema>): z.infer<typeof runningSchema> {
  return runningSchema.parse(base);
}

/** The card of the base under an editor. */
export function baseCardOf(edited: PolicyCard): PolicyCard {
  const own = { encoder: undefined, frozen: undefined, base: undefined };
  return { ...edited, ...own, ...edited.frozen, id: edited.base ?? edited.id, method: IMPORTED };
}
