import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../protocol/errors.ts";
import { partsOf } from "../../protocol/parts.ts";
import { measuredIndices, pointsOf } from "../../protocol/points.ts";
import { IMPORTED, modelOf, type PolicyCard } from "../../protocol/policy.ts";
import { actionComponents, type ModelKind, type Task, taskMismatch } from "../../protocol/task.ts";
import type { PolicyStore } from "../workspace/policy-store.ts";
import type { Workspace } from "../workspace/workspace.ts";

export type ResumePoint = { readonly card: PolicyCard; readonly checkpoint: Uint8Array };

export function cannotResume(id: string | undefined, reason: string): InputError {
  return new InputError(`Training cannot go on from ${id}: ${reason}. To train anew from the logs, use --fresh.`);
}

/**
 * The version named, or else the method's newest; undefined if it has none.
 * One that cannot be resumed is refused, never passed over.
 */
export async function findResumePoint(
  { policies, task }: Workspace,
  method: string,
  model: ModelKind,
  id?: string,
): Promise<ResumePoint | undefined> {
  const card = id ? (await policies.read(id)).card : await startingPoint(policies, method, model);
  if (!card || card.method === IMPORTED) return undefined;
  const refusal = (reason: string): InputError => cannotResume(card.id, reason);

  const mismatch = taskMismatch(task, card.task);
  if (mismatch) throw refusal(`task.yaml has changed, and ${mismatch}`);
  // The networks' outputs are shares of these ranges.
  const rescaled = actionComponents(task).find(
    ({ min, max }, index) => min !== card.action[index]?.min || max !== card.action[index].max,
  );
  if (rescaled) throw refusal(`the limits of ${rescaled.name} in task.yaml have changed`);
  if (card.inParts && !isDeepStrictEqual(partsOf(task), partsOf(card.task)))
    throw refusal("the parts in task.yaml have changed");
  const geometryOf = (of: Task): unknown => [pointsOf(of), measuredIndices(of)];
  if (model === "chunked" && !isDeepStrictEqual(geometryOf(task), geometryOf(card.task)))
    throw refusal("the points or the measured positions in task.yaml have changed");
  const checkpoint = await policies.readCheckpoint(card.id);
  if (!checkpoint) throw refusal("its checkpoint is missing");
  return { card, checkpoint };
}

/** What teaching with a method starts from: its own newest version, or a policy imported since. */
export async function startingPoint(
  policies: PolicyStore,
  method: string,
  model?: ModelKind,
): Promise<PolicyCard | undefined> {
  const isOwn = (card: PolicyCard): boolean => card.method === method && (model ?? modelOf(card)) === modelOf(card);
  return (await policies.cards()).findLast((card) => !card.remote && (isOwn(card) || card.method === IMPORTED));
}

/** The kind of policy to train: the one asked for, the task's, or that of the version which training goes on from. */
export async function modelFor(
  { policies, task }: Workspace,
  { method, model, resume }: { readonly method: string; readonly model?: ModelKind; readonly resume: boolean | string },
): Promise<ModelKind> {
  if (typeof resume === "string") return modelOf((await policies.read(resume)).card);
  const given = model ?? task.model;
  const from = !given && resume ? await startingPoint(policies, method) : undefined;
  return given ?? (from ? modelOf(from) : "mlp");
}
