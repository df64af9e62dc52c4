import type { Job } from "../../../protocol/jobs.ts";
import { cancelJob, resumeJob } from "../../jobs/job-control.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { percent, print, table, warn } from "../terminal.ts";

type JobsFlags = JsonFlag & { readonly workspace: string; readonly cancel?: string; readonly resume?: string };

export async function jobs(flags: JobsFlags): Promise<void> {
  const workspace = await Workspace.open(flags.workspace, warn);
  if (flags.cancel !== undefined) await cancelJob(workspace, flags.cancel);
  if (flags.resume !== undefined) await resumeJob(workspace, flags.resume);
  const list = await workspace.jobs.list();
  const row = ({ id, spec, state, done, total, policy, detail }: Job): string[] => [
    id,
    spec.kind === "train" ? `train ${spec.method}` : `${spec.kind} ${spec.policy}`,
    id === flags.cancel && state !== "done" ? "cancelled" : state,
    percent(total > 0 ? done / total : null),
    policy ?? "-",
    detail ?? "",
  ];
  const text = table([["id", "job", "state", "progress", "policy", ""], ...list.map(row)]);
  print(flags, list, list.length > 0 ? text : "No jobs yet. The app's Train screen starts them.");
}
