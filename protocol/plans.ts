/** The ports of a chunked policy, and its plans in the log. */
import type { Step } from "./episode.ts";

/** The commands that are already decided, and 1 for each row of them that holds. Both have defaults in the graph. */
export const PREFIX_PORTS = ["prefix", "prefix_mask"] as const;

/** The commands that were planned from step `index` on, if a plan was being played or proposed there. */
export function planAt(steps: readonly Pick<Step, "plan" | "proposal">[], index: number): number[][] | undefined {
  for (let at = index; steps[at]?.proposal; at--) {
    const { plan } = steps[at]!;
    if (plan) return index - at < plan.length ? plan.slice(index - at) : undefined;
    if (index - at === MOST_PLANNED) break;
  }
  return undefined;
}

/** The longest plan, in ticks. */
export const MOST_PLANNED = 256;
