import { ScrollText, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { describeEstimate } from "../../protocol/estimates.ts";
import { isActive } from "../../protocol/jobs.ts";
import { counted } from "../../protocol/numbers.ts";
import { showError, useSession } from "../session/session.ts";
import { moment, percent } from "../shell/words.ts";
import { startJob } from "./start-job.ts";

/** How a version is expected to do, by the logs alone. */
export function LogEstimate({ id }: { id: string }): ReactNode {
  const estimate = useSession(({ estimates }) => estimates.findLast(({ policy }) => policy === id));
  const job = useSession(({ jobs }) => jobs.findLast(({ spec }) => spec.kind === "estimate" && spec.policy === id));
  const isRunning = job !== undefined && isActive(job);
  return (
    <div className="estimate" data-testid={`estimate-${id}`}>
      {estimate && (
        <p title={moment(estimate.at)}>
          Expect {describeEstimate(estimate)}.{" "}
          <span className="muted">From {counted(estimate.episodes, "logged episode")}.</span>
        </p>
      )}
      {estimate?.warning && (
        <p className="warning">
          <TriangleAlert size={13} /> {estimate.warning}
        </p>
      )}
      {job?.state === "failed" && <p className="bad">{job.detail}</p>}
      <button
        disabled={isRunning}
        title="Works it out from the logs, with sr-dice. The robot does not move"
        onClick={() => void startJob({ kind: "estimate", policy: id }).catch(showError)}
      >
        <ScrollText size={14} />{" "}
        {isRunning
          ? `Estimating… ${percent(job.done / (job.total || 1))}`
          : estimate
            ? "Estimate again"
            : "Estimate from the logs"}
      </button>
    </div>
  );
}
