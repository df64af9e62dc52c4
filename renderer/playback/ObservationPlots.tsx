import { useMemo, type ReactNode } from "react";
import type { Replay } from "../../protocol/queries.ts";
import { observationNames } from "../../protocol/task.ts";
import type { Span } from "../shell/words.ts";
import { Cursor, PlotLane } from "./Lane.tsx";
import type { Player } from "./player.ts";
import { rangeOf, type Values } from "./plot.ts";

const LANES_SHOWN = 48;

export type Footage = { readonly replay: Replay; readonly span: Span };

function seriesOf({ replay: { steps, end }, span }: Footage, component: number): Values {
  const observations = [...steps.map(({ observation }) => observation), end.observation];
  return observations.slice(span.start, span.end + 1).map((observation) => observation?.[component]);
}

type Props = { footage: Footage; player: Player; sameScaleAs?: Footage };

/** Stands in for the scene when a task has none. */
export function ObservationPlots({ footage, player, sameScaleAs = footage }: Props): ReactNode {
  const names = useMemo(() => observationNames(footage.replay.task), [footage]);
  const lanes = useMemo(
    () =>
      names.slice(0, LANES_SHOWN).map((name, index) => {
        const values = seriesOf(footage, index);
        return { name, values, range: rangeOf(values, seriesOf(sameScaleAs, index)) };
      }),
    [names, footage, sameScaleAs],
  );
  return (
    <div className="view lanes observations" role="group" aria-label="Observations" tabIndex={0}>
      <div className="lane-stack">
        {lanes.map((lane, index) => (
          <PlotLane key={index} {...lane} columns={lane.values.length} player={player} />
        ))}
        <div className="overlay">
          <Cursor player={player} />
        </div>
      </div>
      {names.length > LANES_SHOWN && <p className="muted">and {names.length - LANES_SHOWN} more</p>}
    </div>
  );
}
