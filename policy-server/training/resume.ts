import { InputError } from "../../protocol/errors.ts";
import { IMPORTED, modelOf, type PolicyCard } from "../../protocol/policy.ts";
import type { ModelKind } from "../../protocol/task.ts";
import type { Use } from "../learning/method.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { resumeObstacle } from "./resume-obstacle.ts";

type Origin = { readonly method: string; readonly resume: boolean | string; readonly use?: Use };
export type ResumePoint = { readonly card: PolicyCard; readonly checkpoint: Uint8Array };

export function cannotResume(id: string | undefined, reason: string): InputError {
  return new InputError(`Training cannot go on from ${id}: ${reason}. To train anew from the logs, use --fresh.`);
}

/**
 * The version named, or else the method's newest; undefined if it has none.
 * One that cannot be resumed is refused, never passed over.
 */
export async function findResumePoint(
  workspace: Workspace,
  { method, resume, use }: Origin,
  model: ModelKind,
): Promise<ResumePoint | undefined> {
  const { policies, task } = workspace;
  const card =
    typeof resume === "string" ? await policies.card(resume) : await startingPoint(workspace, method, model, use);
  if (!card || card.method === IMPORTED) return undefined;
  const refusal = (reason: string): InputError => cannotResume(card.id, reason);

  const obstacle = resumeObstacle(task, card);
  if (obstacle) throw refusal(obstacle);
  const checkpoint = await policies.readCheckpoint(card.id);
  if (!checkpoint) throw refusal("its checkpoint is missing");
  return { card, checkpoint };
}

/** What a method starts from: its own newest version, or a policy imported since. Teaching passes over a job's until it is chosen. */
export async function startingPoint(
  workspace: Workspace,
  method: string,
  model?: ModelKind,
  use: Use = "online",
): Promise<PolicyCard | undefined> {
  const unchosen = use === "online" ? await workspace.unchosenVersions() : undefined;
  const isOwn = (card: PolicyCard): boolean => card.method === method && (model ?? modelOf(card)) === modelOf(card);
  return (await workspace.policies.cards()).findLast(
    (card) => !card.remote && !unchosen?.has(card.id) && (isOwn(card) || card.method === IMPORTED),
  );
}

/** The kind of policy to train: the one asked for, an editor if there is a base, the task's, or that of the version which training goes on from. */
export async function modelFor(
  workspace: Workspace,
  { method, model, resume, use, base }: Origin & { readonly model?: ModelKind; readonly base?: boolean },
): Promise<ModelKind> {
  const { policies, task } = workspace;
  const named = typeof resume === "string" ? await policies.card(resume) : undefined;
  if (named) return named.method === IMPORTED ? "mlp" : modelOf(named);
  if (model) return model;
  const from = resume ? await startingPoint(workspace, method, task.model, use) : undefined;
  if (from && from.method !== IMPORTED) return modelOf(from);
  const hasBase = base !== false && (await policies.cards()).some((card) => card.method === IMPORTED);
  return hasBase ? "mlp" : (task.model ?? "mlp");
}
