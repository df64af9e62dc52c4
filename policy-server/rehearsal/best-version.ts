/** For the methods whose papers return the best policy of a run, and not the last. */
import type { MethodInfo } from "../../protocol/messages.ts";
import { successInterval } from "../../protocol/numbers.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { RECENT_EPISODES } from "../../protocol/practice.ts";

/** `successRate` is that of the recent episodes of practice, once this version had driven the last of them. */
export type Tried = { readonly card: Pick<PolicyCard, "distance">; readonly successRate: number | null };

/** Whether `earlier` is to be kept in the place of `later`. Rates are noisy, so its lead must be a clear one. */
export function staysAhead(measure: MethodInfo["bestBy"], earlier: Tried, later: Tried): boolean {
  if (measure === "distance") return (earlier.card.distance ?? Infinity) < (later.card.distance ?? Infinity);
  if (measure !== "success" || earlier.successRate === null || later.successRate === null) return false;
  return successInterval(Math.round(later.successRate * RECENT_EPISODES), RECENT_EPISODES)[1] < earlier.successRate;
}

/** Whether `later` has done at least as well. */
export function drawsLevel(measure: MethodInfo["bestBy"], earlier: Tried, later: Tried): boolean {
  return measure === "success"
    ? (later.successRate ?? 0) >= (earlier.successRate ?? 0)
    : !staysAhead(measure, earlier, later);
}
