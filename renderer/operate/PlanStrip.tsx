import { useMemo, type ReactNode } from "react";
import { actionComponents, type Task } from "../../protocol/task.ts";
import { bindComponents } from "../input/bindings.ts";
import { stairs } from "../playback/plot.ts";
import { livePlan } from "../session/live-plan.ts";
import { useSession, useStatus } from "../session/session.ts";
import { useValue } from "../session/store.ts";

const MOST_SHOWN = 8;

/** Each action value over the rest of the plan. It keeps its place for as long as a chunked policy is loaded. */
export function PlanStrip({ task }: { task: Task }): ReactNode {
  const id = useStatus(({ policy }) => policy);
  const isChunked = useSession(({ policies }) => policies.find((policy) => policy.id === id)?.model === "chunked");
  const { rows, longest } = useValue(livePlan);
  const bindings = useMemo(() => bindComponents(actionComponents(task)).slice(0, MOST_SHOWN), [task]);
  if (!isChunked && longest === 0) return null;
  return (
    <section className="plan-strip" data-testid="plan" data-ticks={rows.length} aria-label="Plan">
      <p>
        <strong>Plan</strong>
        <span className="muted">{rows.length > 0 ? `next ${(rows.length / task.rate).toFixed(1)} s` : "none"}</span>
      </p>
      {bindings.map(({ component, label }, index) => (
        <figure key={index} title={component.name}>
          <figcaption>{label}</figcaption>
          <svg viewBox={`0 0 ${Math.max(1, longest)} 1`} preserveAspectRatio="none" aria-hidden>
            <path
              d={stairs(
                rows.map((row) => row[index]),
                component,
              )}
            />
          </svg>
        </figure>
      ))}
    </section>
  );
}
