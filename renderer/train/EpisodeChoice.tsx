import { useMemo, useState, type ReactNode } from "react";
import { EpisodeFilters } from "../episodes/EpisodeFilters.tsx";
import { EpisodeList } from "../episodes/EpisodeList.tsx";
import { filtered, NO_FILTER, type Reviewed } from "../episodes/filter.ts";
import { Fold } from "./Fold.tsx";

type Props = {
  usable: readonly Reviewed[];
  /** Undefined for all of them, also those that are recorded later. */
  chosen: readonly string[] | undefined;
  onChange: (chosen: readonly string[] | undefined) => void;
};

export function EpisodeChoice({ usable, chosen, onChange }: Props): ReactNode {
  const [filter, setFilter] = useState(NO_FILTER);
  const [current, setCurrent] = useState<Reviewed>();
  const rows = useMemo(() => filtered(usable, filter), [usable, filter]);
  const ticked = useMemo(() => new Set(chosen ?? usable.map(({ id }) => id)), [chosen, usable]);
  const tick = (episodes: readonly Reviewed[], on: boolean): void => {
    const changing = new Set(episodes.map(({ id }) => id));
    const next = usable.map(({ id }) => id).filter((id) => (changing.has(id) ? on : ticked.has(id)));
    onChange(next.length === usable.length ? undefined : next);
  };
  return (
    <Fold
      title="Episodes"
      state={`${chosen ? `${chosen.length.toLocaleString("en")} of` : "all"} ${usable.length.toLocaleString("en")}`}
    >
      <section className="browser" aria-label="Choice of episodes">
        <EpisodeFilters filter={filter} onChange={setFilter} />
        <div className="button-row">
          <button type="button" onClick={() => tick(rows, true)}>
            Tick these {rows.length.toLocaleString("en")}
          </button>
          <button type="button" onClick={() => tick(rows, false)}>
            Untick these {rows.length.toLocaleString("en")}
          </button>
        </div>
        <EpisodeList
          label="Episodes to train on"
          rows={rows}
          current={current}
          onCurrent={setCurrent}
          ticks={{ has: (id) => ticked.has(id), toggle: (episode) => tick([episode], !ticked.has(episode.id)) }}
        />
      </section>
    </Fold>
  );
}
