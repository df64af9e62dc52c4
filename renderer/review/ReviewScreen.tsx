import { useEffect, useMemo, useState, type ReactNode } from "react";
import { counted } from "../../protocol/numbers.ts";
import type { Replay } from "../../protocol/queries.ts";
import { EpisodeFilters } from "../episodes/EpisodeFilters.tsx";
import { EpisodeList } from "../episodes/EpisodeList.tsx";
import { filtered, neighbour, NO_FILTER, type Reviewed } from "../episodes/filter.ts";
import { useHealthChecks } from "../episodes/health.ts";
import { useEpisodesById, useReviewed } from "../episodes/reviewed.ts";
import { UNDO_SHORTCUTS } from "../feedback/give.ts";
import { HistoryPanel } from "../feedback/HistoryPanel.tsx";
import { useShortcuts } from "../input/shortcuts.ts";
import { describeOutcome, OUTCOMES } from "../operate/progress.ts";
import { fetchReplay, useReplay } from "../playback/replays.ts";
import { useStore, useValue } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { useIsShown } from "../shell/screens.ts";
import { author, moment } from "../shell/words.ts";
import { beginRedraw, draft, open, openedId, undoOnReview } from "./review-state.ts";
import { redrawnOf } from "./draft.ts";
import { HealthPanel } from "./HealthPanel.tsx";
import { NotesPanel } from "./NotesPanel.tsx";
import { Playback } from "./Playback.tsx";
import { RedrawPanel } from "./RedrawPanel.tsx";
import { VerdictPanel } from "./VerdictPanel.tsx";

/** An operator who stays this long is looking at the episode, and not passing through. */
const PREFETCH_AFTER_MS = 400;

function Browser({ current, isLocked }: { current: Reviewed | undefined; isLocked: boolean }): ReactNode {
  const episodes = useReviewed();
  const [filter, setFilter] = useState(NO_FILTER);
  const rows = useMemo(() => filtered(episodes, filter), [episodes, filter]);
  const isShown = useIsShown("review");
  useEffect(() => {
    if (!current) open(rows[0]);
  }, [current, rows]);
  const next = isShown && current && neighbour(rows, current, 1)?.id;
  useEffect(() => {
    if (!next) return;
    // If it cannot be read, that is said when it is opened.
    const timer = setTimeout(() => void fetchReplay(next).catch(() => undefined), PREFETCH_AFTER_MS);
    return () => clearTimeout(timer);
  }, [next]);
  useShortcuts(isShown && !isLocked, {
    ArrowUp: () => open(neighbour(rows, current, -1)),
    ArrowDown: () => open(neighbour(rows, current, 1)),
    ...UNDO_SHORTCUTS,
    "Ctrl+z": undoOnReview,
  });
  return (
    <section className="panel browser" inert={isLocked}>
      <header>
        <h2>Episodes</h2>
        <span className="muted" role="status" data-testid="listed">
          {rows.length.toLocaleString("en")} of {episodes.length.toLocaleString("en")}
        </span>
        <span>
          <Key>↑</Key> <Key>↓</Key>
        </span>
      </header>
      <EpisodeFilters
        filter={filter}
        onChange={(changed) => {
          setFilter(changed);
          const matching = filtered(episodes, changed);
          if (!matching.some(({ id }) => id === current?.id)) open(matching[0]);
        }}
      />
      <EpisodeList label="Episodes" rows={rows} current={current} onCurrent={open} />
    </section>
  );
}

function Heading({ episode, replay }: { episode: Reviewed; replay: Replay | undefined }): ReactNode {
  const { number, outcome, recorded, steps, policy, operator, operatorName, startedAt, imported } = episode;
  const origin = imported && `${imported.name} of ${imported.from} (${imported.format})`;
  const who = operatorName ?? (imported ? undefined : author(operator));
  const facts = [counted(steps, "step"), policy, origin, who && `with ${who}`, moment(startedAt), replay?.end.cause];
  const text = facts.filter(Boolean).join(" · ");
  return (
    <header>
      <h2 data-testid="opened">
        #{number} {describeOutcome(episode)}
        {outcome !== recorded && <small> recorded as {OUTCOMES[recorded]}</small>}
      </h2>
      <p className="muted" title={text}>
        {text}
      </p>
    </header>
  );
}

function Tools({ episode, replay }: { episode: Reviewed; replay: Replay | undefined }): ReactNode {
  const present = useValue(draft);
  if (present) return <RedrawPanel present={present} />;
  const redraw = replay && (() => beginRedraw(replay, redrawnOf(episode.verdict.labels, replay.steps.length)));
  return (
    <>
      <VerdictPanel episode={episode} onRedraw={replay?.steps[0]?.action.length ? redraw : undefined} />
      <HealthPanel findings={episode.findings} />
      <NotesPanel episode={episode} />
    </>
  );
}

export function ReviewScreen(): ReactNode {
  const episodes = useEpisodesById();
  const episode = episodes.get(useValue(openedId) ?? "");
  const isRedrawing = useStore(draft, (present) => present !== null);
  const { value: shown, error, loading } = useReplay(episode?.id, useIsShown("review"));
  useHealthChecks(useIsShown("review"));
  // The last episode's picture stays up while the next one loads.
  const pictured = episodes.get(shown?.id ?? "");
  const replay = shown?.id === episode?.id ? shown : undefined;
  return (
    <div className="review">
      <Browser current={episode} isLocked={isRedrawing} />
      <section className="panel viewer" aria-label="Playback" aria-busy={loading && !replay}>
        {episode ? (
          <Heading episode={episode} replay={replay} />
        ) : (
          <p className="empty">
            There are no episodes yet. Record some on the Operate screen, or drop recordings here.
          </p>
        )}
        {error && !loading && (
          <p className="empty bad" role="alert">
            This episode cannot be played. {error}
          </p>
        )}
        {shown && pictured && <Playback replay={shown} verdict={pictured.verdict} />}
      </section>
      <div className="side">
        {episode && <Tools episode={episode} replay={replay} />}
        {!isRedrawing && <HistoryPanel />}
      </div>
    </div>
  );
}
