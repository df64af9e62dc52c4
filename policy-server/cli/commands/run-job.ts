/** The detached process of one job. */
import { messageOf } from "../../../protocol/errors.ts";
import type { JobSpec } from "../../../protocol/jobs.ts";
import { evaluationStarts, scorePolicy, withSimulator } from "../../rehearsal/lockstep.ts";
import { prioritise } from "../../rpc/priority.ts";
import { JobProgress } from "../../jobs/job-progress.ts";
import { IN_SIMULATOR } from "../../workspace/evaluation-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { hasSimulator, lockstepSimulator } from "../tasks.ts";
import { interruption, warn } from "../terminal.ts";

const EPISODES = 100;

export async function runJob(id: string, flags: { readonly workspace: string }): Promise<void> {
  prioritise(process.pid, "behind");
  const workspace = await Workspace.open(flags.workspace, warn);
  const progress = new JobProgress(workspace, await workspace.jobs.read(id));
  const signal = AbortSignal.any([interruption(), progress.signal]);
  const { spec } = progress.job;
  try {
    if (spec.kind === "evaluate") {
      await score(workspace, spec.policy, progress, signal);
    } else if (spec.kind === "estimate") {
      await estimate(workspace, spec, progress, signal);
    } else {
      const { runTrainingJob } = await import("../../jobs/training-job.ts");
      await runTrainingJob(workspace, spec, progress, signal);
      const { policy } = progress.job;
      if (policy && !signal.aborted && hasSimulator(workspace.task)) await score(workspace, policy, progress, signal);
    }
    await progress.finish({ state: signal.aborted ? "cancelled" : "done" });
  } catch (error) {
    await progress.finish({ state: "failed", detail: messageOf(error) });
  }
}

async function estimate(
  workspace: Workspace,
  { policy, settings = {} }: Extract<JobSpec, { kind: "estimate" }>,
  progress: JobProgress,
  signal: AbortSignal,
): Promise<void> {
  const { estimateFromLogs } = await import("../../training/offline-estimate.ts");
  const onProgress = (done: number, total: number): void =>
    progress.job.state === "evaluating" ? progress.advance(done) : progress.begin("evaluating", done, total);
  await estimateFromLogs(workspace, { policy, settings, seed: 0, device: "cpu", threads: 1, signal, onProgress });
}

async function score(workspace: Workspace, name: string, progress: JobProgress, signal: AbortSignal): Promise<void> {
  const { task, evaluations } = workspace;
  const policy = await workspace.takeToEvaluate(name);
  const result = await withSimulator(lockstepSimulator(task), evaluationStarts(0), (url) => {
    progress.begin("evaluating", 0, EPISODES);
    return scorePolicy(url, task, policy, {
      episodes: EPISODES,
      signal,
      onEpisode: ({ episodes }) => progress.advance(episodes),
    });
  });
  if (!signal.aborted) await evaluations.record(policy.card.id, IN_SIMULATOR, result);
}
