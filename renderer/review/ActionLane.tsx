import { useMemo, useRef, type PointerEvent, type ReactNode } from "react";
import type { Step } from "../../protocol/episode.ts";
import { clamp } from "../../protocol/numbers.ts";
import { planAt } from "../../protocol/plans.ts";
import { gripperWord, type Binding } from "../input/bindings.ts";
import { Lane, Plot, Readout } from "../playback/Lane.tsx";
import { type Range, stairs } from "../playback/plot.ts";
import { useStore } from "../session/store.ts";
import { figure } from "../shell/words.ts";
import { changeDraft, draft, player } from "./review-state.ts";
import { beginStroke, drawLine, type Point, type Redrawn } from "./draft.ts";

/** The step whose column the pointer is over. `track` spans the steps and the end. */
export function stepAt({ clientX }: PointerEvent, track: Element): number {
  const { left, width } = track.getBoundingClientRect();
  const { last } = player.head.get();
  return clamp(Math.floor(((clientX - left) / width) * (last + 1)), 0, last);
}

/** What a chunked policy meant to do from the playhead on. It follows that by itself, so that scrubbing draws no plot again. */
function PlanLine({ steps, index, range }: { steps: readonly Step[]; index: number; range: Range }): ReactNode {
  const step = useStore(player.head, (head) => head.step);
  const values = planAt(steps, step)?.map((row) => row[index]);
  return (
    values && (
      <path
        className="plan"
        transform={`translate(${step} 0)`}
        d={stairs(values.slice(0, steps.length + 1 - step), range)}
      />
    )
  );
}

type Props = { index: number; binding: Binding; steps: readonly Step[]; redrawn: Redrawn };

/** One component of the action: what was done, what the policy proposed meanwhile, and the label. */
export function ActionLane({ index, binding: { component, label }, steps, redrawn }: Props): ReactNode {
  const done = useMemo(() => steps.map(({ action }) => action[index]), [steps, index]);
  const proposed = useMemo(
    () => steps.map(({ driver, proposal }) => (driver === "human" ? proposal?.[index] : null)),
    [steps, index],
  );
  const labelled = useMemo(() => redrawn.map((action) => action?.[index]), [redrawn, index]);
  const pen = useRef<Point | null>(null);

  const write = (value: number | undefined): string =>
    component.mode === "gripper" && value !== undefined ? gripperWord(value, component) : figure(value);
  const read = (step: number): string =>
    [...new Set([done[step], labelled[step] ?? done[step]].map(write))].join(" → ");

  const drawTo = (event: PointerEvent, begins: boolean): void => {
    const { top, height } = event.currentTarget.querySelector("svg")!.getBoundingClientRect();
    const value = component.max - ((event.clientY - top) / height) * (component.max - component.min);
    const [from, to] = [pen.current, { step: stepAt(event, event.currentTarget), value }];
    changeDraft((old) => drawLine(begins ? beginStroke(old) : old, index, from ?? to, to));
    player.seek(to.step);
    pen.current = to;
  };

  return (
    <Lane
      kind="action"
      name={label}
      help={`${component.name}, from ${figure(component.min)} to ${figure(component.max)}`}
      readout={<Readout player={player} read={read} />}
      onPointerDown={(event) => {
        if (!draft.get() || event.button !== 0) return;
        event.stopPropagation();
        event.currentTarget.setPointerCapture(event.pointerId);
        drawTo(event, true);
      }}
      onPointerMove={(event) => pen.current && drawTo(event, false)}
      onLostPointerCapture={() => (pen.current = null)}
    >
      <Plot
        name={label}
        columns={steps.length + 1}
        range={component}
        series={[
          { look: "proposal", values: proposed },
          { look: "label", values: labelled },
          { look: "done", values: done },
        ]}
      >
        <PlanLine steps={steps} index={index} range={component} />
      </Plot>
    </Lane>
  );
}
