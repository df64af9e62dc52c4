import type { Tick } from "../../protocol/messages.ts";
import { createStore } from "./store.ts";

/** What is left of a chunked policy's plan, and the most ticks that one of its plans has had. */
export const livePlan = createStore<{ readonly rows: readonly number[][]; readonly longest: number }>({
  rows: [],
  longest: 0,
});

let policy: string | null = null;

/** A tick carries a plan only when that is new. */
export function followPlan(tick: Tick | null): void {
  const before = livePlan.get();
  const rows = tick?.step.plan ?? (tick?.step.proposal && tick.step.policy === policy ? before.rows.slice(1) : []);
  const longest = Math.max(rows.length, !tick || tick.step.policy === policy ? before.longest : 0);
  policy = tick ? tick.step.policy : policy;
  if (rows.length + before.rows.length > 0 || longest !== before.longest) livePlan.set({ rows, longest });
}
