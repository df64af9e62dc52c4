import { ChevronDown, ChevronUp, GripVertical, X } from "lucide-react";
import { Fragment, useLayoutEffect, useRef, useState, type DragEvent, type KeyboardEvent, type ReactNode } from "react";
import { EpisodeLine } from "../episodes/EpisodeList.tsx";
import type { Reviewed } from "../episodes/filter.ts";
import { useEpisodesById } from "../episodes/reviewed.ts";
import { nudged, placed, without, type Groups, type Place } from "./ranking.ts";

const DRAG_TYPE = "application/x-reins-episode";

export function startDrag({ id }: Reviewed, { dataTransfer }: DragEvent): void {
  dataTransfer.setData(DRAG_TYPE, id);
  dataTransfer.effectAllowed = "move";
}

type ZoneProps = { place: Place; onDrop: (id: string, place: Place) => void; children?: ReactNode };

function DropZone({ place, onDrop, children }: ZoneProps): ReactNode {
  const [isOver, setOver] = useState(false);
  return (
    <div
      className={place.tie ? "tier" : "gap"}
      data-testid={`${place.tie ? "tier" : "gap"}-${place.index}`}
      data-over={isOver || undefined}
      onDragOver={(event) => {
        if (!event.dataTransfer.types.includes(DRAG_TYPE)) return;
        event.preventDefault();
        setOver(true);
      }}
      onDragLeave={() => setOver(false)}
      onDrop={(event) => {
        event.preventDefault();
        setOver(false);
        onDrop(event.dataTransfer.getData(DRAG_TYPE), place);
      }}
    >
      {children}
    </div>
  );
}

type Props = {
  groups: Groups;
  onChange: (groups: Groups) => void;
  current: string | undefined;
  onCurrent: (episode: Reviewed) => void;
};

export function RankingBoard({ groups, onChange, current, onCurrent }: Props): ReactNode {
  const episodes = useEpisodesById();
  const board = useRef<HTMLDivElement>(null);
  const [moved, setMoved] = useState<{ id: string | undefined } | null>(null);
  // A card that changes its group is a new element, and must be given the focus again.
  useLayoutEffect(() => {
    if (moved) board.current?.querySelector<HTMLElement>(`[data-episode="${CSS.escape(moved.id ?? "")}"]`)?.focus();
  }, [moved]);

  const nudge = (id: string, by: 1 | -1): void => {
    onChange(nudged(groups, id, by));
    setMoved({ id });
  };
  const remove = (id: string): void => {
    const order = groups.flat();
    onChange(without(groups, id));
    setMoved({ id: order[order.indexOf(id) + 1] ?? order.at(-2) });
  };
  const onKeyDown = (id: string, event: KeyboardEvent): void => {
    if (event.key === "ArrowUp" || event.key === "ArrowDown") nudge(id, event.key === "ArrowUp" ? -1 : 1);
    else if (event.key === "Delete" || event.key === "Backspace") remove(id);
    else return;
    event.preventDefault();
  };
  const drop = (id: string, place: Place): void => {
    if (episodes.has(id)) onChange(placed(groups, id, place));
  };
  const card = (episode: Reviewed, rank: number, isTied: boolean): ReactNode => {
    const { id, number } = episode;
    return (
      <div
        key={id}
        className="episode-line card"
        role="group"
        tabIndex={0}
        aria-label={`#${number}, ${isTied ? "tied in " : ""}place ${rank + 1} of ${groups.length}`}
        aria-describedby="ranking-keys"
        data-episode={id}
        data-current={id === current || undefined}
        draggable
        onDragStart={(event) => startDrag(episode, event)}
        onFocus={() => onCurrent(episode)}
        onKeyDown={(event) => onKeyDown(id, event)}
      >
        <GripVertical size={14} />
        <EpisodeLine episode={episode} />
        <button className="quiet" tabIndex={-1} aria-label={`Move #${number} up`} onClick={() => nudge(id, -1)}>
          <ChevronUp size={14} />
        </button>
        <button className="quiet" tabIndex={-1} aria-label={`Move #${number} down`} onClick={() => nudge(id, 1)}>
          <ChevronDown size={14} />
        </button>
        <button className="quiet" tabIndex={-1} aria-label={`Take #${number} out`} onClick={() => remove(id)}>
          <X size={14} />
        </button>
      </div>
    );
  };

  return (
    <div className="board" ref={board} role="group" aria-label="Ranking, best first">
      {groups.map((group, index) => (
        <Fragment key={index}>
          <DropZone place={{ index, tie: false }} onDrop={drop} />
          <DropZone place={{ index, tie: true }} onDrop={drop}>
            <b>
              {index + 1}
              {group.length > 1 && <small>tie</small>}
            </b>
            <div>
              {group.flatMap((id) => episodes.get(id) ?? []).map((episode) => card(episode, index, group.length > 1))}
            </div>
          </DropZone>
        </Fragment>
      ))}
      <DropZone place={{ index: groups.length, tie: false }} onDrop={drop}>
        <p className="muted">
          {groups.length === 0
            ? "Drag episodes here, or tick them in the list."
            : "Drop here for last place, or on a place to tie."}
        </p>
      </DropZone>
    </div>
  );
}
