import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../protocol/errors.ts";
import { partsOf } from "../../protocol/parts.ts";
import { IMPORTED, type PolicyCard } from "../../protocol/policy.ts";
import { actionComponents, taskMismatch } from "../../protocol/task.ts";
import type { PolicyStore } from "../workspace/policy-store.ts";
import type { Workspace } from "../workspace/workspace.ts";

export type ResumePoint = { readonly card: PolicyCard; readonly checkpoint: Uint8Array };

/**
 * The version named, or else the method's newest; undefined if it has none.
 * One that cannot be resumed is refused, never passed over.
 */
export async function findResumePoint(
  { policies, task }: Workspace,
  method: string,
  id?: string,
): Promise<ResumePoint | undefined> {
  const card = id ? (await policies.read(id)).card : await startingPoint(policies, method);
  if (!card || card.method === IMPORTED) return undefined;
  const refusal = (reason: string): InputError =>
    new InputError(`Training cannot go on from ${card.id}: ${reason}. To train anew from the logs, use --fresh.`);

  const mismatch = taskMismatch(task, card.task);
  if (mismatch) throw refusal(`task.yaml has changed, and ${mismatch}`);
  // The networks' outputs are shares of these ranges.
  const rescaled = actionComponents(task).find(
    ({ min, max }, index) => min !== card.action[index]?.min || max !== card.action[index].max,
  );
  if (rescaled) throw refusal(`the limits of ${rescaled.name} in task.yaml have changed`);
  if (card.inParts && !isDeepStrictEqual(partsOf(task), partsOf(card.task)))
    throw refusal("the parts in task.yaml have changed");
  const checkpoint = await policies.readCheckpoint(card.id);
  if (!checkpoint) throw refusal("its checkpoint is missing");
  return { card, checkpoint };
}

/** What teaching with a method starts from: its own newest version, or a policy imported since. */
export async function startingPoint(policies: PolicyStore, method: string): Promise<PolicyCard | undefined> {
  return (await policies.cards()).findLast(
    (card) => !card.remote && (card.method === method || card.method === IMPORTED),
  );
}
