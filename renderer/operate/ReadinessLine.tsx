import { CircleCheck, TriangleAlert } from "lucide-react";
import { useMemo, type ReactNode } from "react";
import { useReviewed } from "../episodes/reviewed.ts";
import type { Tally } from "../episodes/trials.ts";
import { send, useHasControls, useSession, useStatus } from "../session/session.ts";
import { percent } from "../shell/words.ts";
import { DONE, readinessOf } from "./readiness.ts";

const RULE = `Teaching is done when ${DONE.rate * DONE.trials} of the last ${DONE.trials} runs succeed unaided. In brackets: the 95% interval.`;

function describe({ successes, trials, interval: [low, high] }: Tally): string {
  return `${successes} of the last ${trials} unaided (${Math.round(100 * low)}–${percent(high)})`;
}

export function ReadinessLine(): ReactNode {
  const episodes = useReviewed();
  const policies = useSession((state) => state.policies);
  const chosen = useStatus(({ policy, pendingPolicy }) => pendingPolicy ?? policy);
  const enabled = useHasControls();
  const readiness = useMemo(() => readinessOf(episodes, new Set(policies.map(({ id }) => id))), [episodes, policies]);
  if (!readiness) return null;
  const { state, recent } = readiness;
  return (
    <p className="readiness" data-testid="readiness" data-state={state} title={RULE}>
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
      {describe(recent)}
      {readiness.state === "worse" && (
        <>
          , against {readiness.before.successes} of {readiness.before.trials}.{" "}
          {chosen !== readiness.version && (
            <button disabled={!enabled} onClick={() => send({ type: "usePolicy", id: readiness.version })}>
              Go back to {readiness.version}
            </button>
          )}
        </>
      )}
    </p>
  );
}
