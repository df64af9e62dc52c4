import { memo, useMemo, useRef, type PointerEvent, type ReactNode } from "react";
import { precedesTakeover } from "../../protocol/episode.ts";
import type { Replay, Track } from "../../protocol/queries.ts";
import { actionComponents } from "../../protocol/task.ts";
import type { Verdict } from "../../protocol/verdicts.ts";
import { bindComponents } from "../input/bindings.ts";
import { Cursor, Lane, PlotLane } from "../playback/Lane.tsx";
import { rangeOf, type Values } from "../playback/plot.ts";
import { Scrubber } from "../playback/Transport.tsx";
import { useStore, useValue } from "../session/store.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { ActionLane, stepAt } from "./ActionLane.tsx";
import { DriverLane, KeepLane, LabelLane, MarkLane } from "./BlockLanes.tsx";
import { draft, jumpToTakeover, player, select, stretch } from "./review-state.ts";
import type { Redrawn } from "./draft.ts";

export const ACTIONS_SHOWN = 48;

/** What policies make of each step, and the task's own reward. */
const AssessmentLanes = memo(function AssessmentLanes({ replay }: { replay: Replay }): ReactNode {
  const { steps, value, reward, weight, keep } = replay;
  const plot = (name: string, values: Values, help: string): ReactNode =>
    values.some((each) => typeof each === "number") && (
      <PlotLane
        name={name}
        help={help}
        values={values}
        range={rangeOf(values)}
        columns={steps.length + 1}
        player={player}
      />
    );
  const learned = (name: string, track: Track | null): ReactNode =>
    track ? (
      plot(name, track.values, `According to ${track.policy} (${track.method})`)
    ) : (
      <Lane kind="blocks" name={name}>
        <small>No policy has learned one yet.</small>
      </Lane>
    );
  return (
    <>
      {learned("Value", value)}
      {learned("Learned reward", reward)}
      {weight && plot("Weight", weight.values, `How much ${weight.policy} (${weight.method}) copies each step`)}
      {keep && <KeepLane track={keep} />}
      {plot(
        "Task reward",
        steps.map((step) => step.reward),
        "As the task published it",
      )}
      {plot(
        "Doubt",
        steps.map(({ doubt }) => doubt),
        "How far the members of the driving policy disagreed",
      )}
    </>
  );
});

function Selection({ columns }: { columns: number }): ReactNode {
  const bounds = useStore(draft, (present) => present?.bounds);
  const selected = useValue(stretch);
  const span = bounds ?? selected;
  const share = (steps: number): string => `${(100 * steps) / columns}%`;
  return span && <i className="selection" style={{ left: share(span.start), width: share(span.end - span.start) }} />;
}

type Props = { replay: Replay; verdict: Verdict; redrawn: Redrawn };

/** A click moves the playhead, and a drag selects a stretch. */
export function Timeline({ replay, verdict, redrawn }: Props): ReactNode {
  const { steps, task } = replay;
  const bound = useMemo(() => bindComponents(actionComponents(task)), [task]);
  const isRedrawing = useStore(draft, (present) => present !== null);
  const overlay = useRef<HTMLDivElement>(null);
  const anchor = useRef<number | null>(null);

  const press = (event: PointerEvent): void => {
    if (event.button !== 0 || !(event.target as Element).closest(".track")) return;
    event.currentTarget.setPointerCapture(event.pointerId);
    anchor.current = stepAt(event, overlay.current!);
    player.seek(anchor.current);
    if (!isRedrawing) stretch.set(null);
  };
  const drag = (event: PointerEvent): void => {
    if (anchor.current === null) return;
    const step = stepAt(event, overlay.current!);
    player.seek(step);
    if (!isRedrawing && (step !== anchor.current || stretch.get())) select(anchor.current, step);
  };

  return (
    <div className="lanes timeline" role="group" aria-label="Timeline" data-redrawing={isRedrawing || undefined}>
      <div
        className="lane-stack"
        onPointerDown={press}
        onPointerMove={drag}
        onLostPointerCapture={() => (anchor.current = null)}
      >
        <div className="ruler">
          <KeyButton
            className="quiet"
            shortcut="J"
            disabled={isRedrawing || !steps.some((_, index) => precedesTakeover(steps, index))}
            onClick={() => jumpToTakeover(replay)}
          >
            Next takeover
          </KeyButton>
          <Scrubber player={player} />
        </div>
        <DriverLane steps={steps} />
        <MarkLane verdict={verdict} steps={steps} />
        <LabelLane redrawn={redrawn} />
        {bound.slice(0, ACTIONS_SHOWN).map((binding, index) => (
          <ActionLane key={index} index={index} binding={binding} steps={steps} redrawn={redrawn} />
        ))}
        {!isRedrawing && <AssessmentLanes replay={replay} />}
        <div className="overlay" ref={overlay}>
          <Selection columns={steps.length + 1} />
          <Cursor player={player} />
        </div>
      </div>
    </div>
  );
}
