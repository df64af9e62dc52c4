import type { ReactNode } from "react";
import type { Job } from "../../protocol/jobs.ts";
import { counted } from "../../protocol/numbers.ts";
import { heightOf, rangeOf } from "../playback/plot.ts";
import { figure } from "../shell/words.ts";
import { metricTitle } from "./job-words.ts";

function Curve({ name, curve }: { name: string; curve: Job["curve"] }): ReactNode {
  const points = curve.flatMap(({ updates, metrics }) => (name in metrics ? [{ updates, value: metrics[name]! }] : []));
  const [first, last] = [points[0]!, points.at(-1)!];
  const range = rangeOf(points.map(({ value }) => value));
  const line = points
    .map(({ updates, value }) => `${updates / (last.updates || 1)} ${heightOf(value, range)}`)
    .join("L");
  return (
    <figure className="curve" data-testid="curve">
      <figcaption title={`${metricTitle(name)}, logged as ${name}`}>
        <span>{metricTitle(name)}</span> <strong>{figure(last.value)}</strong>
      </figcaption>
      <div className="chart">
        <span>{figure(range.max)}</span>
        <span>{figure(range.min)}</span>
        <svg
          viewBox="0 0 1 1"
          preserveAspectRatio="none"
          role="img"
          aria-label={`${name} went from ${figure(first.value)} to ${figure(last.value)} in ${counted(last.updates, "update")}`}
        >
          <path className="grid" d="M0 0H1M0 1H1" />
          <path className="metric" d={`M${line}h0`} />
        </svg>
      </div>
    </figure>
  );
}

/** One small chart for each thing that the method measures, against updates. */
export function Curves({ job }: { job: Job }): ReactNode {
  const { curve, spec } = job;
  const names = [...new Set(curve.flatMap(({ metrics }) => Object.keys(metrics)))];
  if (names.length === 0)
    return <p className="empty">{spec.kind === "train" ? "No curves yet." : "Scoring a policy draws no curves."}</p>;
  return (
    <div className="curves" role="group" aria-label="Training curves" tabIndex={0}>
      {names.map((name) => (
        <Curve key={name} name={name} curve={curve} />
      ))}
    </div>
  );
}
