import { useMemo, type HTMLAttributes, type ReactNode } from "react";
import { useStore } from "../session/store.ts";
import { figure } from "../shell/words.ts";
import type { Player } from "./player.ts";
import { heightOf, stairs, type Range, type Values } from "./plot.ts";

export type Series = { readonly values: Values; readonly look: "done" | "proposal" | "label" };

/** Follows the playhead by itself, so that scrubbing draws no plot again. */
export function Readout({ player, read }: { player: Player; read: (step: number) => string }): ReactNode {
  return <span className="readout">{useStore(player.head, ({ step }) => read(step))}</span>;
}

/** The upright line at the current step, over any number of lanes. */
export function Cursor({ player }: { player: Player }): ReactNode {
  const share = useStore(player.head, ({ step, last }) => (step + 0.5) / (last + 1));
  return <i className="cursor" style={{ transform: `translateX(${100 * share}%)` }} />;
}

type LaneProps = HTMLAttributes<HTMLDivElement> & { name: string; help?: string; readout?: ReactNode; kind: string };

/** A name and its present value, beside a track as wide as the recording. */
export function Lane({ name, help, readout, kind, children, ...track }: LaneProps): ReactNode {
  return (
    <div className="lane" data-kind={kind} data-testid={`lane-${name}`}>
      <p title={help ?? name}>
        <span>{name}</span> {readout}
      </p>
      <div className="track" {...track}>
        {children}
      </div>
    </div>
  );
}

function Line({ values, look, range }: Series & { range: Range }): ReactNode {
  const { min, max } = range;
  return <path className={look} d={useMemo(() => stairs(values, { min, max }), [values, min, max])} />;
}

type PlotProps = { name: string; columns: number; range: Range; series: readonly Series[]; children?: ReactNode };

export function Plot({ name, columns, range, series, children }: PlotProps): ReactNode {
  const label = `${name} at each step, on a scale from ${figure(range.min)} to ${figure(range.max)}`;
  return (
    <svg viewBox={`0 0 ${columns} 1`} preserveAspectRatio="none" role="img" aria-label={label}>
      {range.min < 0 && range.max > 0 && <path className="zero" d={`M0 ${heightOf(0, range)}H${columns}`} />}
      {series.map((each) => (
        <Line key={each.look} {...each} range={range} />
      ))}
      {children}
    </svg>
  );
}

type PlotLaneProps = Omit<PlotProps, "series"> & { player: Player; values: Values; help?: string };

export function PlotLane({ player, values, help, ...plot }: PlotLaneProps): ReactNode {
  return (
    <Lane
      kind="plot"
      name={plot.name}
      help={help}
      readout={<Readout player={player} read={(step) => figure(values[step])} />}
    >
      <Plot {...plot} series={[{ values, look: "done" }]} />
    </Lane>
  );
}
