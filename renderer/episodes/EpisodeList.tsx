import { useVirtualizer } from "@tanstack/react-virtual";
import { Check, Hand, PenLine, StickyNote, ThumbsDown, ThumbsUp, TriangleAlert } from "lucide-react";
import { memo, useEffect, useId, useRef, type DragEvent, type KeyboardEvent, type ReactNode } from "react";
import { AILMENTS, isFault } from "../../protocol/health.ts";
import { counted } from "../../protocol/numbers.ts";
import { stretchMarks } from "../../protocol/verdicts.ts";
import { describeOutcome } from "../operate/progress.ts";
import { neighbour, type Reviewed } from "./filter.ts";

const ROW_PX = 32;
const MOVES: Record<string, number> = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, Home: -1e9, End: 1e9 };

function Badge({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return (
    <span className="badge" role="img" aria-label={label} title={label}>
      {children}
    </span>
  );
}

export const EpisodeLine = memo(function EpisodeLine({ episode }: { episode: Reviewed }): ReactNode {
  const { number, seconds, takeovers, outcome, verdict, findings = [] } = episode;
  const faults = [...new Set(findings.filter(isFault).map(({ kind }) => AILMENTS[kind]))];
  return (
    <>
      <strong>#{number}</strong>{" "}
      <span className="outcome" data-outcome={outcome}>
        {describeOutcome(episode)}
      </span>
      {faults.length > 0 && (
        <Badge label={faults.join(", ")}>
          <TriangleAlert size={13} className="warning" />
        </Badge>
      )}
      {takeovers > 0 && (
        <Badge label={counted(takeovers, "takeover")}>
          <Hand size={13} />
          {takeovers}
        </Badge>
      )}
      {(["good", "bad"] as const).map((mark) => {
        const isWhole = verdict.mark === mark;
        const Icon = mark === "good" ? ThumbsUp : ThumbsDown;
        return (
          (isWhole || stretchMarks(verdict).has(mark)) && (
            <Badge key={mark} label={isWhole ? `marked ${mark}` : `has a ${mark} stretch`}>
              <Icon size={13} className={mark} fill={isWhole ? "currentColor" : "none"} />
            </Badge>
          )
        );
      })}
      {verdict.labels.length > 0 && (
        <Badge label="redrawn">
          <PenLine size={13} />
        </Badge>
      )}
      {verdict.notes.length > 0 && (
        <Badge label="has a note">
          <StickyNote size={13} />
        </Badge>
      )}{" "}
      <small>{seconds.toFixed(1)} s</small>
    </>
  );
});

type Props = {
  label: string;
  rows: readonly Reviewed[];
  current: Reviewed | undefined;
  onCurrent: (episode: Reviewed) => void;
  /** Makes it a list with tick boxes, which a click, Space and Enter turn on and off. */
  ticks?: { has: (id: string) => boolean; toggle: (episode: Reviewed) => void };
  onDragStart?: (episode: Reviewed, event: DragEvent) => void;
};

/** Only the rows in view exist, so its cost does not grow with the workspace. */
export function EpisodeList({ label, rows, current, onCurrent, ticks, onDragStart }: Props): ReactNode {
  const prefix = useId();
  const scroller = useRef<HTMLDivElement>(null);
  const list = useVirtualizer({
    count: rows.length,
    getScrollElement: () => scroller.current,
    estimateSize: () => ROW_PX,
    overscan: 6,
  });
  const at = rows.findIndex(({ id }) => id === current?.id);
  useEffect(() => {
    if (at >= 0) list.scrollToIndex(at);
    // A new episode shifts the rows, but must not pull the operator back from where they have scrolled.
    // eslint-disable-next-line react-hooks/exhaustive-deps
  }, [current?.id]);
  const items = list.getVirtualItems();

  const onKeyDown = (event: KeyboardEvent): void => {
    const by = MOVES[event.key];
    const row = by === undefined ? rows[at] : neighbour(rows, current, by);
    // Without tick boxes, Space, Home and End are left to the player.
    const isOurs = ticks
      ? by !== undefined || event.key === " " || event.key === "Enter"
      : /^Arrow[UD]/.test(event.key);
    if (!row || !isOurs) return;
    event.preventDefault();
    if (by !== undefined) onCurrent(row);
    else if (!event.repeat) ticks?.toggle(row);
  };

  if (rows.length === 0) return <p className="muted no-rows">No episode matches.</p>;
  return (
    <div
      ref={scroller}
      className="episode-list"
      role="listbox"
      tabIndex={0}
      aria-label={label}
      aria-multiselectable={ticks !== undefined}
      aria-activedescendant={items.some(({ index }) => index === at) ? `${prefix}${at}` : undefined}
      onKeyDown={onKeyDown}
      onFocus={() => !current && rows[0] && onCurrent(rows[0])}
    >
      <div style={{ height: list.getTotalSize() }}>
        {items.map(({ index, start, size }) => {
          const episode = rows[index]!;
          const selected = ticks ? ticks.has(episode.id) : index === at;
          return (
            <div
              key={episode.id}
              id={`${prefix}${index}`}
              className="episode-line"
              role="option"
              aria-selected={selected}
              aria-posinset={index + 1}
              aria-setsize={rows.length}
              data-current={index === at || undefined}
              style={{ height: size, top: start }}
              draggable={onDragStart !== undefined}
              onDragStart={(event) => onDragStart?.(episode, event)}
              onClick={() => {
                onCurrent(episode);
                ticks?.toggle(episode);
              }}
            >
              {ticks && <span className="toggle-box">{selected && <Check size={12} strokeWidth={3.5} />}</span>}
              <EpisodeLine episode={episode} />
            </div>
          );
        })}
      </div>
    </div>
  );
}
