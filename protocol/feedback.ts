import { z } from "zod";

export const FEEDBACK_VERSION = 1;

/** The actions, in robot units, that should have been taken from step `start` on. */
export const labelSchema = z.object({
  kind: z.literal("label"),
  episode: z.string().max(200),
  start: z.int().min(0),
  actions: z.array(z.array(z.number())).min(1),
});
export type Label = z.infer<typeof labelSchema>;

/** One line of feedback.jsonl. */
export const feedbackSchema = labelSchema.extend({
  version: z.literal(FEEDBACK_VERSION),
  id: z.string(),
  at: z.string(),
  /** "person", or a scripted operator as "scripted:NAME". */
  by: z.string(),
});
export type Feedback = z.infer<typeof feedbackSchema>;
