import type { ReactNode } from "react";
import type { Status } from "../../protocol/messages.ts";
import { send, tickReadout, useStatus } from "../session/session.ts";
import { useStore } from "../session/store.ts";
import { Toggle } from "../shell/Toggle.tsx";

/** The gauge goes this far past the higher of its levels. */
const HEADROOM = 1.4;

function Gauge({ warn, ask }: NonNullable<Status["doubt"]>): ReactNode {
  const doubt = useStore(tickReadout, (tick) => tick?.step.doubt);
  // The doubt that makes the robot ask belongs to no tick, since it takes no step.
  const isAsking = useStatus(({ mode }) => mode === "asking");
  const full = HEADROOM * Math.max(ask, warn ?? 0) || 1;
  const share = isAsking ? 1 : Math.min(1, (doubt ?? 0) / full);
  const level = isAsking
    ? "Lost"
    : doubt === undefined
      ? "–"
      : doubt > ask
        ? "Lost"
        : warn !== null && doubt > warn
          ? "Unsure"
          : "Sure";
  return (
    <>
      <span
        className="gauge"
        role="meter"
        aria-label="Doubt"
        aria-valuenow={Math.round(100 * share)}
        aria-valuetext={level}
        data-level={level}
      >
        <i style={{ transform: `scaleX(${share})` }} />
        {warn !== null && (
          <b
            className="warn"
            style={{ left: `${(100 * warn) / full}%` }}
            title="The doubt at which you have been taking over"
          />
        )}
        <b style={{ left: `${(100 * ask) / full}%` }} title="Past this, the robot asks for help">
          asks
        </b>
      </span>
      <strong data-testid="doubt">{level}</strong>
    </>
  );
}

export function DoubtGauge(): ReactNode {
  const ask = useStatus(({ doubt }) => doubt?.ask);
  const warn = useStatus(({ doubt }) => doubt?.warn);
  const askForHelp = useStatus((status) => status.askForHelp);
  return (
    <div className="doubt">
      <strong>Doubt</strong>
      {ask === undefined ? (
        <p className="muted">
          {askForHelp
            ? "It can ask once three episodes have succeeded. Demos count."
            : "The robot can stop and ask for you when it is getting nowhere."}
        </p>
      ) : (
        <Gauge warn={warn ?? null} ask={ask} />
      )}
      <Toggle
        on={askForHelp}
        help="The robot stands still and waits for you when its doubt passes the mark"
        onChange={(on) => send({ type: "configure", askForHelp: on })}
      >
        Robot asks for help
      </Toggle>
    </div>
  );
}
