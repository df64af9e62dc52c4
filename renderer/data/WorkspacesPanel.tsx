import type { ReactNode } from "react";
import { ask, send, useHasControls, useSession } from "../session/session.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { useIsShown } from "../shell/screens.ts";
import { folderName } from "../shell/words.ts";

const listWorkspaces = (): Promise<string[]> => ask({ kind: "workspaces" });

export function WorkspacesPanel(): ReactNode {
  const own = useSession(({ workspace }) => folderName(workspace));
  const hasControls = useHasControls();
  const others = useLoaded(useIsShown("data") ? listWorkspaces : null).value?.filter((name) => name !== own) ?? [];
  if (others.length === 0) return null;
  return (
    <section className="panel workspaces" aria-label="Other workspaces">
      <h2>Other workspaces</h2>
      <ul>
        {others.map((name) => (
          <li key={name}>
            <span>{name}</span>
            <button
              aria-label={`Open ${name}`}
              disabled={!hasControls}
              onClick={() => send({ type: "openWorkspace", name })}
            >
              Open
            </button>
          </li>
        ))}
      </ul>
    </section>
  );
}
