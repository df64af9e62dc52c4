import { editShare } from "../../protocol/bases.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { Random } from "../../protocol/random.ts";
import { type ActionComponent, fromUnit, toUnit } from "../../protocol/task.ts";

type Gaussian = { readonly action: number[]; readonly spread?: readonly number[] };

/** A draw from a policy's squashed Gaussian. A policy with no spread does not explore. */
export function explored(
  { action, spread }: Gaussian,
  components: readonly ActionComponent[],
  random: Random,
): number[] {
  if (!spread) return action;
  return components.map((component, index) => {
    const centre = Math.atanh(clamp(toUnit(action[index] ?? NaN, component), -0.999999, 0.999999));
    return fromUnit(Math.tanh(centre + (spread[index] ?? 0) * random.normal()), component);
  });
}

/** `explored`, within what the policy's card allows: an editor's limit from its `base`, and perhaps no shutting of a gripper. */
export function exploredAsAllowed(
  proposal: Gaussian,
  base: readonly number[] | undefined,
  card: Pick<PolicyCard, "action" | "settings" | "editLimit">,
  random: Random,
): number[] {
  const { action: components, settings, editLimit = 1 } = card;
  return explored(proposal, components, random).map((drawn, at) => {
    const component = components[at]!;
    const reach = editShare(component, editLimit) * (component.max - component.min);
    const value = base ? clamp(drawn, base[at]! - reach, base[at]! + reach) : drawn;
    return component.mode === "gripper" && settings.exploreGrippers === false
      ? Math.max(value, proposal.action[at]!)
      : value;
  });
}
