/** Practice without the app. Every robot runs one episode with the same policy, and then they all wait for the learner. */
import type { MethodInfo } from "../../protocol/messages.ts";
import type { Policy } from "../../protocol/policy.ts";
import { PRACTICE_OPERATOR, type PracticePlan, type PracticeStatus } from "../../protocol/practice.ts";
import type { Station } from "../control/station.ts";
import { runEpisodes } from "../deploy/unaided.ts";
import type { LearnerProcess } from "../training/learner-process.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { drawsLevel, staysAhead, type Tried } from "./best-version.ts";
import { PracticeTally } from "../session/practice-tally.ts";

export type PracticeRun = {
  readonly workspace: Workspace;
  /** Already open on the workspace. */
  readonly learner: LearnerProcess;
  readonly stations: readonly Station[];
  readonly plan: PracticePlan;
  readonly bestBy?: MethodInfo["bestBy"];
  /** Holds the robots and ends it. What has been recorded and learned is kept. */
  readonly signal: AbortSignal;
  /** Awaited with each policy before it drives, and with the last. */
  readonly onPolicy: (policy: Policy, status: PracticeStatus) => Promise<void>;
};

export async function practise({
  workspace,
  learner,
  stations,
  plan,
  bestBy,
  signal,
  onPolicy,
}: PracticeRun): Promise<{ policy: Policy; status: PracticeStatus }> {
  const tally = new PracticeTally(plan, workspace.task);
  for (const station of stations) {
    station.explore = true;
    station.operator = PRACTICE_OPERATOR;
  }
  let policy: Policy | undefined;
  let best: (Tried & { readonly policy: Policy }) | undefined;
  /** The last that was kept from being thinned out. */
  let noted: typeof best;
  for (;;) {
    const { owed } = await learner.call("refresh");
    const { publishable } = await learner.call("train", owed);
    // A learner that has had nothing to learn from gives a policy that only explores.
    if (publishable || !policy) policy = await workspace.policies.read((await learner.call("publish")).id);
    if (signal.aborted) tally.stop();
    await onPolicy(policy, tally.status);
    if (tally.status.ended) {
      const isBehind = best && staysAhead(bestBy, best, { card: policy.card, ...tally.status });
      return { policy: isBehind ? best!.policy : policy, status: tally.status };
    }

    const before = new Set((await workspace.episodes.list()).map(({ id }) => id));
    await runOneEach(stations, policy, signal);
    for (const episode of await workspace.episodes.list()) if (!before.has(episode.id)) tally.add(episode);
    const tried = { policy, card: policy.card, successRate: tally.status.successRate };
    if (!best || drawsLevel(bestBy, best, tried)) best = tried;
    else if (noted !== best) await workspace.kept.note((noted = best).policy.card.id, "evaluated");
  }
}

/** They begin in turn, so that the episodes are numbered alike in every run. A fault of one stops them all. */
async function runOneEach(stations: readonly Station[], policy: Policy, interrupted: AbortSignal): Promise<void> {
  const failed = new AbortController();
  const signal = AbortSignal.any([interrupted, failed.signal]);
  const runs: Promise<unknown>[] = [];
  for (const station of stations) {
    station.offer(await station.load(policy));
    const begun = new Promise((resolve) => station.once("tick", resolve));
    runs.push(runEpisodes(station, { episodes: 1, signal }).catch((error: unknown) => failed.abort(error)));
    await Promise.race([begun, runs.at(-1)]);
  }
  await Promise.all(runs);
  failed.signal.throwIfAborted();
}
