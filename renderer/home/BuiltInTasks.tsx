import type { ReactNode } from "react";
import type { HomeListing } from "../../protocol/home.ts";
import { send, useHasControls } from "../session/session.ts";
import { folderName } from "../shell/words.ts";

/** The task's name, with a number if a workspace has that already. */
function freeName(task: string, { workspaces }: HomeListing): string {
  const taken = new Set(workspaces.map(({ folder }) => folderName(folder)));
  for (let copy = 1; ; copy++) {
    const name = copy === 1 ? task : `${task}-${copy}`;
    if (!taken.has(name)) return name;
  }
}

export function BuiltInTasks({ home }: { home: HomeListing }): ReactNode {
  const enabled = useHasControls();
  return (
    <section className="panel" aria-label="Built-in tasks">
      <h2>Built-in tasks, in the simulator</h2>
      <ul className="home-list">
        {home.builtIn.map(({ name, description }) => (
          <li key={name}>
            <p>
              <strong>{name}</strong>
              <span className="muted">{description}</span>
            </p>
            <button
              aria-label={`Create a workspace for ${name}`}
              disabled={!enabled}
              onClick={() => send({ type: "openFolder", folder: freeName(name, home), builtIn: name })}
            >
              Create
            </button>
          </li>
        ))}
      </ul>
    </section>
  );
}
