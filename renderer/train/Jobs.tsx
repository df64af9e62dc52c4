import type { ReactNode } from "react";
import { isActive, type Job } from "../../protocol/jobs.ts";
import { counted } from "../../protocol/numbers.ts";
import { ask, showError, useSession } from "../session/session.ts";
import { moment } from "../shell/words.ts";
import { Curves } from "./Curves.tsx";
import { describeProgress } from "./job-words.ts";

function JobRow({ job, selected, onSelect }: { job: Job; selected: boolean; onSelect: () => void }): ReactNode {
  const { id, spec, state, done, total, detail, createdAt } = job;
  const title =
    spec.kind === "train"
      ? `Train ${spec.method}${spec.model === "chunked" ? ", chunked" : ""}`
      : `${spec.kind === "estimate" ? "Estimate" : "Score"} ${spec.policy}`;
  const [verb, kind] = isActive(job) ? (["Cancel", "cancelJob"] as const) : (["Resume", "resumeJob"] as const);
  return (
    <li data-testid="job" data-state={state} data-selected={selected || undefined}>
      <button className="job-title quiet" aria-pressed={selected} title="Show its curves" onClick={onSelect}>
        <span>
          <strong>{title}</strong> <small>{moment(createdAt)}</small>
        </span>
        <span className={state === "failed" ? "bad" : undefined}>{describeProgress(job)}</span>
      </button>
      {state !== "done" && (
        <button aria-label={`${verb}: ${title}`} onClick={() => void ask({ kind, id }).catch(showError)}>
          {verb}
        </button>
      )}
      {state !== "done" && <progress aria-label={`Progress: ${title}`} value={done} max={total || 1} />}
      {detail && <p className={state === "failed" ? "bad" : "muted"}>{detail}</p>}
    </li>
  );
}

export function Jobs({
  selectedId,
  onSelect,
}: {
  selectedId: string | undefined;
  onSelect: (id: string) => void;
}): ReactNode {
  const jobs = useSession((state) => state.jobs).toSorted((a, b) => b.createdAt.localeCompare(a.createdAt));
  const selected =
    jobs.find(({ id }) => id === selectedId) ?? jobs.find(({ spec }) => spec.kind === "train") ?? jobs[0];
  const charted = selected?.curve.at(-1)?.updates;
  return (
    <section className="panel jobs">
      <header>
        <h2>Jobs</h2>
        <span className="muted">
          Jobs go on when you close this window.{" "}
          {charted !== undefined && `Curves run from 0 to ${counted(charted, "update")}.`}
        </span>
      </header>
      {selected ? (
        <div className="jobs-body">
          <ul aria-label="Jobs, newest first">
            {jobs.map((job) => (
              <JobRow key={job.id} job={job} selected={job === selected} onSelect={() => onSelect(job.id)} />
            ))}
          </ul>
          <Curves job={selected} />
        </div>
      ) : (
        <p className="empty">No jobs yet. Choose a method on the left, and train it.</p>
      )}
    </section>
  );
}
