/**
 * Where an editor should leave its base alone. Taught by corrections only, it applies them in every state, and for the first minutes
 * undoes what the base did well. So the steps that the operator let pass are labelled with an edit of zero.
 */
import { z } from "zod";
import { classifySteps } from "./corrections.ts";
import type { Dataset } from "./dataset.ts";
import { ticksIn } from "./recoveries.ts";

export const keepBaseSetting = z
  .boolean()
  .default(true)
  .describe("Teach an editor to leave its base alone at the steps that the operator let pass");

/** The steps that lead up to a takeover were not let pass: the operator had yet to react. */
const REACTION_SECONDS = 1.5;

/** Empty without a base. Steps of an unaided success, and those marked good, are copied as they were driven instead. */
export function rowsLetPass(data: Dataset): number[] {
  if (!data.residual) return [];
  const classes = classifySteps(data, ticksIn(data, REACTION_SECONDS));
  return data.spans
    .filter(({ unattended }) => !unattended)
    .flatMap((span) =>
      span.steps.flatMap((_, at) =>
        classes[span.start + at] === "robot" && !data.markAt(span, at) ? [span.start + at] : [],
      ),
    );
}

/** Sets those rows of `actions` to the edit that changes nothing. */
export function zeroEdits({ actionSize }: Dataset, actions: Float32Array, rows: readonly number[]): Float32Array {
  for (const row of rows) actions.fill(0, row * actionSize, (row + 1) * actionSize);
  return actions;
}
