import { CircleCheck, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { DONE, type Tally } from "../../protocol/track-records.ts";
import { send, useHasControls, useStatus } from "../session/session.ts";
import { percent } from "../shell/words.ts";
import { useReadiness } from "./use-readiness.ts";

const RULE = `Teaching is done when one version succeeds unaided in ${DONE.rate * DONE.trials} of its last ${DONE.trials} runs. In brackets: the 95% interval.`;

function describe({ successes, trials, interval: [low, high] }: Tally): string {
  return `${successes} of the last ${trials} unaided (${Math.round(100 * low)}–${percent(high)})`;
}

export function ReadinessLine(): ReactNode {
  const readiness = useReadiness();
  const chosen = useStatus(({ policy, pendingPolicy }) => pendingPolicy ?? policy);
  const enabled = useHasControls();
  if (!readiness) return null;
  const { state, version } = readiness;
  return (
    <p className="readiness" data-testid="readiness" data-state={state} title={RULE}>
      {version} ·{" "}
      <strong role="status">
        {state === "done" && (
          <>
            <CircleCheck size={14} /> Done:
          </>
        )}
        {state === "worse" && (
          <>
            <TriangleAlert size={14} /> Worse than before:
          </>
        )}
      </strong>{" "}
      {readiness.state === "untried" ? "untried" : describe(readiness.recent)}
      {readiness.state === "worse" && (
        <>
          , against {readiness.before.successes} of {readiness.before.trials}.{" "}
          {chosen !== readiness.better && (
            <button disabled={!enabled} onClick={() => send({ type: "usePolicy", id: readiness.better })}>
              Go back to {readiness.better}
            </button>
          )}
        </>
      )}
    </p>
  );
}
