import type { Stages, Use } from "./method.ts";

export type Plan = readonly (readonly [stage: string, updates: number])[];

/** Stages in a fixed order. From logs alone the last one never ends. While data still comes in, the order repeats. */
export function schedule(plan: Plan, use: Use): Stages {
  const length = plan.reduce((sum, [, updates]) => sum + updates, 0);
  return {
    names: [...new Set(plan.map(([stage]) => stage))],
    next(log) {
      const made = Object.values(log).reduce((sum, { updates }) => sum + updates, 0);
      let left = use === "online" ? made % length : made;
      return (plan.find(([, updates]) => (left -= updates) < 0) ?? plan.at(-1)!)[0];
    },
  };
}
