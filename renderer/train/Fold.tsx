import type { ReactNode } from "react";

/** Closed at first. It scrolls into view as it opens, since it may open below the window's edge. */
export function Fold({ title, state, children }: { title: string; state: string; children: ReactNode }): ReactNode {
  return (
    <details onToggle={({ currentTarget }) => currentTarget.open && currentTarget.scrollIntoView({ block: "nearest" })}>
      <summary>
        {title} <span className="muted">{state}</span>
      </summary>
      {children}
    </details>
  );
}
