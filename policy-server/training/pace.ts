/** How much training the data deserves. */
import { z } from "zod";
import { episodesOf, type Feedback } from "../../protocol/feedback.ts";
import { teaches } from "./training-data.ts";

export const paceSchema = z.object({
  updatesPerTick: z.number(),
  warmupUpdates: z.number(),
  midEpisode: z.boolean().optional(),
});
export type Pace = z.infer<typeof paceSchema>;

/** A handful of demos earns few updates, and deserves a proper fit. */
const LEAST_RETRAINING_UPDATES = 5000;
/** About the time that a mark or a comparison takes to give. */
const FEEDBACK_SECONDS = 5;

/** The updates of a retraining, unless told otherwise: as many as live training would make. */
export function retrainingUpdates(owed: number): number {
  return Math.max(Math.round(owed), LEAST_RETRAINING_UPDATES);
}

/** Feedback on episodes that were learned from already earns updates too, as so many recorded steps would. */
export function stepsEarnedBy(
  lines: readonly Feedback[],
  wasLearned: (episode: string) => boolean,
  rate: number,
): number {
  return lines
    .filter((line) => teaches(line) && (line.kind === "undo" || episodesOf(line).some(wasLearned)))
    .reduce((sum, line) => sum + Math.max(FEEDBACK_SECONDS * rate, line.kind === "label" ? line.actions.length : 0), 0);
}
