import { ArchiveRestore, PenLine, ThumbsDown, ThumbsUp, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { markAt } from "../../protocol/verdicts.ts";
import type { Reviewed } from "../episodes/filter.ts";
import { useShortcuts } from "../input/shortcuts.ts";
import { useValue } from "../session/store.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { useIsShown } from "../shell/screens.ts";
import { stepsOf } from "../shell/words.ts";
import {
  cancelledDrafts,
  correctOutcome,
  endStretchHere,
  extendStretch,
  mark,
  restoreDraft,
  startStretchHere,
  stretch,
  toggleDiscarded,
  toggleDiscardedByKey,
} from "./review-state.ts";

const MARKS = [
  ["good", "Good", "g", ThumbsUp],
  ["bad", "Bad", "b", ThumbsDown],
  [null, "No mark", "u", null],
] as const;
const OUTCOMES = [
  ["success", "Success", "y"],
  ["failure", "Failure", "n"],
  ["timeout", "Time-out", "t"],
] as const;

const clearStretch = (): void => stretch.set(null);

export function VerdictPanel({
  episode,
  onRedraw,
}: {
  episode: Reviewed;
  onRedraw: (() => void) | undefined;
}): ReactNode {
  const span = useValue(stretch);
  const cancelled = useValue(cancelledDrafts)[episode.id]?.drawn;
  const { verdict, outcome, steps } = episode;
  const isDiscarded = outcome === "discard";
  const marks = span
    ? new Set(Array.from({ length: span.end - span.start }, (_, offset) => markAt(verdict, span.start + offset)))
    : new Set([verdict.mark]);
  useShortcuts(useIsShown("review"), {
    ...Object.fromEntries(MARKS.map(([value, , key]) => [key, () => mark(value)])),
    ...Object.fromEntries(OUTCOMES.map(([value, , key]) => [key, () => correctOutcome(value)])),
    i: startStretchHere,
    o: endStretchHere,
    c: clearStretch,
    "Shift+ArrowLeft": () => extendStretch(-1),
    "Shift+ArrowRight": () => extendStretch(1),
    r: onRedraw,
    Delete: toggleDiscardedByKey,
    Backspace: toggleDiscardedByKey,
  });

  return (
    <section className="panel verdict" aria-label="Feedback on this episode">
      <header>
        <h2 data-testid="scope">{span ? `Mark ${stepsOf(span)}` : "Mark the whole episode"}</h2>
      </header>
      <div className="button-row choices" role="group" aria-label="Mark">
        {MARKS.map(([value, text, key, Icon]) => (
          <KeyButton
            key={key}
            shortcut={key.toUpperCase()}
            aria-pressed={marks.size === 1 && marks.has(value)}
            onClick={() => mark(value)}
          >
            {Icon && <Icon size={14} />} {text}
          </KeyButton>
        ))}
      </div>
      <div
        className="button-row"
        role="group"
        aria-label="Select a stretch"
        title="Or drag across the timeline, or hold Shift with ← and →"
      >
        <KeyButton shortcut="I" disabled={steps === 0} onClick={startStretchHere}>
          Stretch from here
        </KeyButton>
        <KeyButton shortcut="O" disabled={steps === 0} onClick={endStretchHere}>
          to
        </KeyButton>
        <KeyButton shortcut="C" disabled={!span} onClick={clearStretch}>
          Clear
        </KeyButton>
      </div>
      <KeyButton shortcut="R" disabled={!onRedraw} onClick={onRedraw}>
        <PenLine size={14} /> Redraw the action {span ? `for ${stepsOf(span)}` : "from here"}
      </KeyButton>
      {cancelled && <button onClick={restoreDraft}>Bring back the redraw of {stepsOf(cancelled)}</button>}
      <header>
        <h2>Outcome</h2>
        <KeyButton
          shortcut="Del"
          onClick={toggleDiscarded}
          title="A discarded episode stays on the disk, and is not trained on"
        >
          {isDiscarded ? <ArchiveRestore size={14} /> : <Trash2 size={14} />} {isDiscarded ? "Restore" : "Discard"}
        </KeyButton>
      </header>
      <div className="button-row choices" role="group" aria-label="Outcome">
        {OUTCOMES.map(([value, text, key]) => (
          <KeyButton
            key={key}
            shortcut={key.toUpperCase()}
            aria-pressed={outcome === value}
            disabled={isDiscarded}
            onClick={() => correctOutcome(value)}
          >
            {text}
          </KeyButton>
        ))}
      </div>
    </section>
  );
}
