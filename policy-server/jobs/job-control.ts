/** Starts, cancels and resumes jobs. Each runs in a detached process, which goes on when the app has closed. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { isActive, type Job, JOB_VERSION, type JobSpec } from "../../protocol/jobs.ts";
import { newId } from "../workspace/ids.ts";
import type { Workspace } from "../workspace/workspace.ts";

export function startJob(workspace: Workspace, spec: JobSpec): Promise<Job> {
  return launch(workspace, {
    ...{ version: JOB_VERSION, id: newId(), createdAt: new Date().toISOString(), spec, state: "starting" },
    ...{ detail: null, done: 0, total: 0, secondsLeft: null, policy: null, curve: [] },
  });
}

/** The job publishes what it has learned, and then says that it is cancelled. */
export async function cancelJob({ jobs }: Workspace, id: string): Promise<Job> {
  const job = await jobs.read(id);
  if (isActive(job)) await jobs.setCancelled(id, true);
  return job;
}

export async function resumeJob(workspace: Workspace, id: string): Promise<Job> {
  const job = await workspace.jobs.read(id);
  if (isActive(job)) throw new InputError(`Job ${id} is still running.`);
  if (job.state === "done") throw new InputError(`Job ${id} has finished. Start a new one instead.`);
  await workspace.jobs.setCancelled(id, false);
  return launch(workspace, { ...job, state: "starting", detail: null });
}

async function launch({ jobs, folder }: Workspace, job: Job): Promise<Job> {
  // Ours until its process exists, so that it is never taken for a job whose process died.
  await jobs.assign(job.id, process.pid);
  await jobs.write(job);
  try {
    const cli = createRequire(import.meta.url).resolve("#cli");
    const child = spawn(process.execPath, [cli, "run-job", job.id, "--workspace", folder], {
      detached: true,
      stdio: "ignore",
      windowsHide: true,
    });
    await once(child, "spawn");
    child.unref();
    await jobs.assign(job.id, child.pid!);
    return job;
  } catch (error) {
    await jobs.write({ ...job, state: "failed", detail: messageOf(error) });
    throw error;
  }
}
