import { useMemo, type ReactNode } from "react";
import { operatorOf } from "../../protocol/operators.ts";
import { useReviewed } from "../episodes/reviewed.ts";
import { percent } from "../shell/words.ts";
import { describeOutcome, progressPoints, ROLLING_EPISODES, type ProgressPoint } from "./progress.ts";
import { ReadinessLine } from "./ReadinessLine.tsx";

const EPISODES_SHOWN = 60;
const FEWEST_COLUMNS = 15;

type ChartProps = { label: string; top: string; points: readonly ProgressPoint[]; children: ReactNode };

/** Inside, x counts episodes and y runs from 0 at the bottom to 1 at the top. */
function Chart({ label, top, points, children }: ChartProps): ReactNode {
  const columns = Math.max(FEWEST_COLUMNS, points.length);
  return (
    <div className="chart">
      <span>{top}</span>
      <span>0</span>
      <svg viewBox={`0 0 ${columns} 1`} preserveAspectRatio="none" role="img" aria-label={label}>
        <path className="grid" d={`M0 0H${columns}M0 .5H${columns}M0 1H${columns}`} />
        <g transform="matrix(1 0 0 -1 0 1)">{children}</g>
      </svg>
      {points.length === 0 && <p className="muted">No episodes yet</p>}
    </div>
  );
}

export function ProgressPanel(): ReactNode {
  const episodes = useReviewed();
  const points = useMemo(() => progressPoints(episodes, EPISODES_SHOWN), [episodes]);
  const [first, latest] = [points[0], points.at(-1)];
  const mostTakeovers = Math.max(2, ...points.map(({ episode }) => episode.takeovers));
  const line = (series: "unaided" | "assisted"): string =>
    points
      .map((point, index) => `${index === 0 ? `M0 ${point[series]}` : ""}L${index + 0.5} ${point[series]}`)
      .join("");
  const demos = episodes.filter(({ kind, outcome }) => kind === "demo" && outcome !== "discard").length;
  return (
    <section className="panel progress-panel">
      <header>
        <h2>Success</h2>
        <span className="muted">
          {points.length > 1 && `over the last ${Math.min(points.length, ROLLING_EPISODES)} episodes`}
        </span>
      </header>
      <div className="figures">
        <p title="The policy succeeded and nobody touched the controls">
          <strong data-testid="unaided">{percent(latest?.unaided)}</strong> <i className="swatch unaided" /> Unaided
        </p>
        <p title="The episode succeeded, with an operator's help">
          <strong data-testid="assisted">{percent(latest?.assisted)}</strong> <i className="swatch assisted" /> Assisted
        </p>
      </div>
      <ReadinessLine />
      <Chart label="Unaided and assisted success, by episode" top="100%" points={points}>
        <path className="assisted" d={line("assisted")} />
        <path className="unaided" d={line("unaided")} />
      </Chart>
      <header>
        <h2>Takeovers</h2>
        <span className="muted">
          {latest ? `${latest.meanTakeovers.toFixed(1)} an episode, lately` : "in each episode"}
        </span>
      </header>
      <Chart label="Takeovers in each episode" top={String(mostTakeovers)} points={points}>
        {points.map(({ episode }, index) => (
          <rect
            key={episode.id}
            x={index + 0.15}
            width={0.7}
            height={Math.max(0.03, episode.takeovers / mostTakeovers)}
            data-takeovers={episode.takeovers}
          >
            <title>{`Episode ${episode.number} (${operatorOf(episode)}): ${describeOutcome(episode)}. Takeovers: ${episode.takeovers}`}</title>
          </rect>
        ))}
      </Chart>
      <footer className="muted">
        <span>{first && latest && `Episodes ${first.episode.number}–${latest.episode.number}`}</span>
        <span>{demos > 0 && `${demos} ${demos === 1 ? "demo" : "demos"} not counted`}</span>
      </footer>
    </section>
  );
}
