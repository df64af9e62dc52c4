import { editLimitSchema } from "../../protocol/bases.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Settings } from "../../protocol/policy.ts";

/** `editLimit` is set as a method's own settings are, and means the same for all of them. */
export function splitEditLimit({ editLimit, ...ownSettings }: Settings): { editLimit?: number; ownSettings: Settings } {
  const parsed = editLimitSchema.optional().safeParse(editLimit);
  if (!parsed.success)
    throw new InputError("The setting editLimit must be a share of the action's range: above 0, and at most 1.");
  return { editLimit: parsed.data, ownSettings };
}
