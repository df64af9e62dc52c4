import { z } from "zod";

export const FEEDBACK_VERSION = 1;
export const MAX_NOTE_LENGTH = 10_000;
export const MAX_RANKED = 200;

const id = z.string().min(1).max(200);
const step = z.int().min(0);

/** The steps of an episode from `start` up to, and not including, `end`. */
export const clipSchema = z.object({ episode: id, start: step, end: step });
export type Clip = z.infer<typeof clipSchema>;

/** The actions, in robot units, that should have been taken from step `start` on. */
export const labelSchema = z.object({
  kind: z.literal("label"),
  episode: z.string().max(200),
  start: step,
  actions: z.array(z.array(z.number())).min(1),
});
export type Label = z.infer<typeof labelSchema>;

export const markSchema = z.enum(["good", "bad"]);
export type Mark = z.infer<typeof markSchema>;

export const CORRECTED_OUTCOMES = ["success", "failure", "timeout"] as const;

/** One thing that an operator says about the log. */
export const entrySchema = z.discriminatedUnion("kind", [
  labelSchema,
  // Of the whole episode, or of a stretch. Null takes an earlier mark off.
  z.object({
    kind: z.literal("mark"),
    episode: id,
    mark: markSchema.nullable(),
    stretch: z.object({ start: step, end: step }).optional(),
  }),
  z.object({ kind: z.literal("outcome"), episode: id, outcome: z.enum(CORRECTED_OUTCOMES) }),
  z.object({ kind: z.literal("note"), episode: id, text: z.string().min(1).max(MAX_NOTE_LENGTH) }),
  // The file stays. False brings an episode back, also one that was discarded while it ran.
  z.object({ kind: z.literal("discard"), episode: id, discarded: z.boolean() }),
  // A skip teaches nothing. It is kept so that the pair is not asked again.
  z.object({
    kind: z.literal("comparison"),
    left: clipSchema,
    right: clipSchema,
    choice: z.enum(["left", "right", "tie", "skip"]),
  }),
  // Whole episodes, best first. Those in one group tie.
  z.object({ kind: z.literal("ranking"), groups: z.array(z.array(id).min(1).max(MAX_RANKED)).min(1).max(MAX_RANKED) }),
  // Undoing an undo brings its target back.
  z.object({ kind: z.literal("undo"), target: id }),
]);
export type Entry = z.infer<typeof entrySchema>;
export type Comparison = Extract<Entry, { kind: "comparison" }>;

const stampSchema = z.object({
  version: z.literal(FEEDBACK_VERSION),
  id: z.string(),
  at: z.string(),
  /** "person", or a scripted operator as "scripted:NAME". */
  by: z.string(),
  /** On a line from another workspace: its place among all feedback, which feedback-order.ts works out. */
  order: z.tuple([z.number(), z.number()]).optional(),
});

/** One line of feedback.jsonl. */
export const feedbackSchema = z.intersection(stampSchema, entrySchema);
export type Feedback = z.infer<typeof stampSchema> & Entry;

/** The episodes that an entry speaks of. */
export function episodesOf(entry: Entry): string[] {
  if (entry.kind === "undo") return [];
  if (entry.kind === "ranking") return entry.groups.flat();
  return entry.kind === "comparison" ? [entry.left.episode, entry.right.episode] : [entry.episode];
}
