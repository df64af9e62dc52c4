import type { Job } from "../../protocol/jobs.ts";
import type { Query } from "../../protocol/queries.ts";
import { ask } from "../session/session.ts";

/** The same request so soon after a job has started is a second press, and not a wish for two. */
const REPEAT_MS = 2000;

const starting = new Map<string, Promise<Job>>();

export function startJob(spec: Extract<Query, { kind: "startJob" }>["spec"]): Promise<Job> {
  const key = JSON.stringify(spec);
  const known = starting.get(key);
  if (known) return known;
  const job = ask({ kind: "startJob", spec });
  const forget = (): void => void starting.delete(key);
  job.then(() => setTimeout(forget, REPEAT_MS), forget);
  starting.set(key, job);
  return job;
}
