import type { ReactNode } from "react";
import { Select } from "../shell/Select.tsx";
import { FACET_NAMES, FACETS, type Filter } from "./filter.ts";

type Props = { filter: Filter; onChange: (filter: Filter) => void };

export function EpisodeFilters({ filter, onChange }: Props): ReactNode {
  return (
    <div className="filters">
      <input
        autoComplete="off"
        type="search"
        aria-label="Search by number, policy, operator or note"
        placeholder="Number, policy, note"
        value={filter.text}
        onChange={({ target }) => onChange({ ...filter, text: target.value })}
        onKeyDown={(event) => {
          if (event.key !== "Enter") return;
          event.preventDefault();
          event.currentTarget.closest("section")?.querySelector<HTMLElement>("[role=listbox]")?.focus();
        }}
      />
      {FACET_NAMES.map((facet) => (
        <Select
          key={facet}
          label={`Filter by ${facet}`}
          value={filter[facet]}
          options={Object.entries(FACETS[facet]).map(([name, [text]]) => [name, text])}
          onChange={(name) => onChange({ ...filter, [facet]: name })}
        />
      ))}
    </div>
  );
}
