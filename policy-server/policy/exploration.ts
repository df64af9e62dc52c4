import { clamp } from "../../protocol/numbers.ts";
import type { Random } from "../../protocol/random.ts";
import { type ActionComponent, fromUnit, toUnit } from "../../protocol/task.ts";

/** A draw from a policy's squashed Gaussian. A policy with no spread does not explore. */
export function explored(
  { action, spread }: { readonly action: number[]; readonly spread?: readonly number[] },
  components: readonly ActionComponent[],
  random: Random,
): number[] {
  if (!spread) return action;
  return components.map((component, index) => {
    const centre = Math.atanh(clamp(toUnit(action[index] ?? NaN, component), -0.999999, 0.999999));
    return fromUnit(Math.tanh(centre + (spread[index] ?? 0) * random.normal()), component);
  });
}
