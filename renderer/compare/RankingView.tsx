import { useEffect, useMemo, useState, type ReactNode } from "react";
import { MAX_RANKED } from "../../protocol/feedback.ts";
import { EpisodeFilters } from "../episodes/EpisodeFilters.tsx";
import { EpisodeList } from "../episodes/EpisodeList.tsx";
import { filtered, NO_FILTER, type Reviewed } from "../episodes/filter.ts";
import { nameOfEpisode, useReviewed } from "../episodes/reviewed.ts";
import { give, takenBack } from "../feedback/give.ts";
import { useShortcuts } from "../input/shortcuts.ts";
import { ClipStage } from "../playback/ClipStage.tsx";
import { Player, playerShortcuts } from "../playback/player.ts";
import { useReplay } from "../playback/replays.ts";
import { Scrubber, Transport } from "../playback/Transport.tsx";
import { REPLAY_ORBIT } from "../scene/frame.ts";
import { createCamera } from "../scene/OverviewView.tsx";
import { createStore, useValue } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { KeyButton } from "../shell/KeyButton.tsx";
import { without, type Groups } from "./ranking.ts";
import { RankingBoard, startDrag } from "./RankingBoard.tsx";

const player = new Player({ loops: true });
const camera = createCamera(REPLAY_ORBIT);
const ranking = createStore<Groups>([]);

// An undone ranking comes back to an empty board, to be put right.
takenBack.subscribe(() => {
  const line = takenBack.get()?.line;
  if (line?.kind === "ranking" && ranking.get().length === 0) ranking.set(line.groups);
});

function Preview({ episode, active }: { episode: Reviewed | undefined; active: boolean }): ReactNode {
  const { value: replay, error } = useReplay(episode?.id, active);
  const footage = useMemo(() => replay && { replay, span: { start: 0, end: replay.steps.length } }, [replay]);
  useEffect(() => {
    if (!replay || !active) return;
    player.load(replay.steps.length, replay.task.rate, !matchMedia("(prefers-reduced-motion: reduce)").matches);
    return () => player.pause();
  }, [replay, active]);
  useShortcuts(active, playerShortcuts(player));
  if (!footage) return <p className="empty">{error ?? "Choose an episode to watch it."}</p>;
  return (
    <div className="ranking-preview">
      <ClipStage scene="preview" footage={footage} player={player} camera={camera} />
      <Scrubber player={player} />
      <Transport player={player}>
        <strong>Showing {nameOfEpisode(footage.replay.id)}</strong>
      </Transport>
    </div>
  );
}

export function RankingView({ active }: { active: boolean }): ReactNode {
  const episodes = useReviewed();
  const board = useValue(ranking);
  // An episode that is discarded meanwhile leaves the board.
  const groups = useMemo(
    () => episodes.filter(({ outcome }) => outcome === "discard").reduce((left, { id }) => without(left, id), board),
    [episodes, board],
  );
  const [filter, setFilter] = useState(NO_FILTER);
  const rows = useMemo(
    () =>
      filtered(
        episodes.filter(({ outcome, steps }) => outcome !== "discard" && steps > 0),
        filter,
      ),
    [episodes, filter],
  );
  const [chosen, setCurrent] = useState<Reviewed>();
  const current = chosen ?? rows[0];
  const [isSaving, setSaving] = useState(false);
  const ranked = new Set(groups.flat());
  const canSave = ranked.size >= 2 && ranked.size <= MAX_RANKED && !isSaving;

  const save = async (): Promise<void> => {
    if (!canSave) return;
    setSaving(true);
    if (await give({ kind: "ranking", groups: groups.map((group) => [...group]) })) ranking.set([]);
    setSaving(false);
  };
  useShortcuts(active, { s: () => void save() });
  const toggle = ({ id }: Reviewed): void => ranking.set(ranked.has(id) ? without(groups, id) : [...groups, [id]]);

  return (
    <div className="ranking">
      <section className="browser" aria-label="Episodes to rank">
        <EpisodeFilters filter={filter} onChange={setFilter} />
        <EpisodeList
          label="Episodes to rank"
          rows={rows}
          current={current}
          onCurrent={setCurrent}
          ticks={{ has: (id) => ranked.has(id), toggle }}
          onDragStart={startDrag}
        />
      </section>
      <div className="board-column">
        <RankingBoard groups={groups} onChange={ranking.set} current={current?.id} onCurrent={setCurrent} />
        <footer>
          <p className="muted" id="ranking-keys">
            {ranked.size > MAX_RANKED ? (
              `A ranking holds at most ${MAX_RANKED} episodes.`
            ) : (
              <>
                Best first. On a card, <Key>↑</Key> <Key>↓</Key> move it into a tie, then past.
              </>
            )}
          </p>
          <button disabled={ranked.size === 0} onClick={() => ranking.set([])}>
            Clear
          </button>
          <KeyButton className="primary" shortcut="S" disabled={!canSave} onClick={() => void save()}>
            Save ranking
          </KeyButton>
        </footer>
      </div>
      <Preview episode={current} active={active} />
    </div>
  );
}
