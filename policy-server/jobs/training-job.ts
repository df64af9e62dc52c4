import { InputError } from "../../protocol/errors.ts";
import type { JobSpec } from "../../protocol/jobs.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { JobProgress } from "./job-progress.ts";
import { retrainingUpdates } from "../training/pace.ts";
import { publishLast } from "../training/publish-last.ts";
import { retrain } from "../training/retrain.ts";
import { Trainer } from "../training/trainer.ts";

/** Trains as far as the job says, from its own newest policy if it has one. */
export async function runTrainingJob(
  workspace: Workspace,
  spec: Extract<JobSpec, { kind: "train" }>,
  progress: JobProgress,
  signal: AbortSignal,
): Promise<void> {
  const { id, policy } = progress.job;
  const { method, model, settings, episodes, seed = Math.floor(Math.random() * 2 ** 31) } = spec;
  // `auto` may pick another device next time, so a run that must repeat uses the CPU.
  const device = spec.device === "auto" && spec.seed !== undefined ? "cpu" : spec.device;
  const trainer = await Trainer.open(workspace, {
    ...{ method, model, settings, episodes, seed, device, threads: 1 },
    ...{ use: "offline", resume: policy ?? false, run: id },
  });
  try {
    const { lacks, owed, updates: before } = trainer.progress;
    if (lacks) throw new InputError(lacks);
    const steps = spec.steps ?? retrainingUpdates(owed);
    progress.change({ spec: { ...spec, steps }, curve: progress.job.curve.filter(({ updates }) => updates <= before) });
    progress.begin("training", before, steps);
    const made = await retrain(trainer, {
      updates: steps - before,
      signal,
      warn: workspace.warn,
      onProgress: (done) => progress.advance(before + done, trainer.metrics),
      onCheckpoint: (card) => progress.change({ policy: card.id }),
    });
    if (made > 0) progress.change({ policy: (await publishLast(trainer, signal)).id });
  } finally {
    await trainer.dispose();
  }
}
