/** A version that is asked what it would do at logged steps. */
import { InputError } from "../../protocol/errors.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import { type Task, taskMismatch } from "../../protocol/task.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import type { Encoder } from "../vision/encoder.ts";
import { requireIntact } from "../workspace/policy-store.ts";

/** `encoder` is the one whose features the logs are read with. */
export function loadForReplay(policy: PolicyParts, task: Task, encoder: Encoder | undefined): Promise<PolicyRuntime> {
  const { card, model } = policy;
  const isBlind = card.encoder && card.encoder.id !== encoder?.card.id;
  const blindness = card.encoder?.trained
    ? "it has trained an encoder of its own, which another learner cannot share"
    : "the cameras or the encoder in task.yaml have changed";
  const mismatch = taskMismatch(task, card.task) ?? (isBlind ? blindness : undefined);
  if ((card.frozen ?? card).cameras)
    throw new InputError(
      `Policy ${card.id} has an imported part that looks at images, and cannot be replayed on the logs.`,
    );
  if (mismatch) throw new InputError(`Policy ${card.id} does not fit these logs: ${mismatch}.`);
  if (!("path" in model)) requireIntact({ card, model });
  return PolicyRuntime.load(policy, task, { inThisProcess: true });
}

/** Each row is one step of an episode: its observation, and then any features. */
export function replayRows(policy: PolicyRuntime, rows: readonly (readonly number[])[]): Promise<number[][]> {
  const { observation, encoder } = policy.card;
  const [size, featureSize] = [observation.length, encoder?.checkFeatures.length ?? 0];
  return policy.replay(
    rows.map((row) => ({ observation: row.slice(0, size), features: row.slice(size, size + featureSize) })),
  );
}
