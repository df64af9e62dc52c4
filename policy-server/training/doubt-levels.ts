import { precedesTakeover } from "../../protocol/episode.ts";
import { mean, quantile } from "../../protocol/numbers.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { arrayOf } from "../engine/arrays.ts";
import type { Model } from "../engine/inference.ts";
import type { Dataset } from "../learning/data/dataset.ts";

/** ThriftyDAgger's q: the share of steps on which the robot would have asked. */
const ASKING_SHARE = 0.01;
const RECENT_STEPS = 2000;
/** With fewer steps of a policy's own than this, the operator's count too. */
const LEAST_POLICY_STEPS = 25;

/**
 * `warn` is the mean doubt at the last quarter of the takeovers (HG-DAgger, Kelly et al. 2019), and `ask` a high
 * quantile of it on recent policy steps (ThriftyDAgger, Hoque et al. 2021).
 * Departure: both are measured anew with each model, since retraining changes the scale of the doubt.
 */
export async function doubtLevels(model: Model, data: Dataset): Promise<PolicyCard["doubt"]> {
  if (data.steps === 0 || !model.outputs.some(({ name }) => name === "doubt")) return undefined;
  const rowsWhere = (test: (steps: Dataset["spans"][number]["steps"], index: number) => boolean): number[] =>
    data.spans.flatMap(({ start, steps }) => steps.flatMap((_, index) => (test(steps, index) ? [start + index] : [])));
  const doubtAt = async (rows: readonly number[]): Promise<number[]> => {
    if (rows.length === 0) return [];
    const recent = rows.slice(-RECENT_STEPS);
    const observation = arrayOf(
      recent.flatMap((row) => data.rawObservation(row)),
      [recent.length, data.observationSize],
    );
    return [...((await model.run({ observation })).doubt ?? [])];
  };

  const takeovers = rowsWhere(precedesTakeover);
  const own = rowsWhere((steps, index) => steps[index]?.driver === "policy");
  return {
    warn: mean(await doubtAt(takeovers.slice(Math.floor(0.75 * takeovers.length)))),
    ask: quantile(await doubtAt(own.length > LEAST_POLICY_STEPS ? own : rowsWhere(() => true)), 1 - ASKING_SHARE),
  };
}
