/** The earlier versions that a method's settings may name: one whose learned reward it takes, and a teacher. */
import { InputError } from "../../protocol/errors.ts";
import type { Settings } from "../../protocol/policy.ts";
import { isLearnedReward } from "../../protocol/rewards.ts";
import { taskMismatch } from "../../protocol/task.ts";
import type { PolicyRuntime } from "../policy/runtime.ts";
import { Assessor } from "../review/assessor.ts";
import type { Encoder } from "../vision/encoder.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { loadForReplay } from "./replaying-policy.ts";

/** Undefined if the settings name none. "rankings" is the newest that was learned from comparisons. */
export async function learnedRewardOf(workspace: Workspace, { reward }: Settings): Promise<Assessor | undefined> {
  if (!isLearnedReward(reward)) return undefined;
  const { policies, task } = workspace;
  const name =
    reward === "rankings"
      ? (await policies.cards()).findLast(({ assesses }) => assesses?.includes("rewards"))?.id
      : reward;
  if (!name)
    throw new InputError(
      "No reward has been learned from rankings yet. Compare some clips, and train rank-game first.",
    );
  // Training may have to go on with it later, so it must not be thinned out.
  const { card } = await workspace.takeToEvaluate(name);
  const mismatch = taskMismatch(task, card.task);
  if (mismatch) throw new InputError(`The reward of ${card.id} does not fit this task: ${mismatch}.`);
  const assessor = card.assesses?.includes("reward") && (await Assessor.load(workspace, card));
  if (!assessor)
    throw new InputError(
      `${card.id} (${card.method}) has learned no reward. Name a version that has, such as one of rank-game.`,
    );
  return assessor;
}

export async function teacherOf(
  workspace: Workspace,
  { teacher }: Settings,
  encoder: Encoder | undefined,
): Promise<PolicyRuntime | undefined> {
  if (typeof teacher !== "string" || !/^v\d+$/.test(teacher)) return undefined;
  return loadForReplay(await workspace.takeToEvaluate(teacher), workspace.task, encoder);
}
