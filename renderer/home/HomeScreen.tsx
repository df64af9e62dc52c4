import { Cable, Import } from "lucide-react";
import { useState, type ReactNode } from "react";
import type { HomeListing } from "../../protocol/home.ts";
import { startDraftAnew } from "../connect/kept-draft.ts";
import { ask, send, useHasControls } from "../session/session.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { screen, useIsShown } from "../shell/screens.ts";
import { BuiltInTasks } from "./BuiltInTasks.tsx";
import { WorkspaceList } from "./WorkspaceList.tsx";

const loadHome = (): Promise<HomeListing> => ask({ kind: "home" });

function OpenByPath(): ReactNode {
  const [folder, setFolder] = useState("");
  return (
    <form className="button-row" onSubmit={(event) => (event.preventDefault(), send({ type: "openFolder", folder }))}>
      <input
        autoComplete="off"
        spellCheck={false}
        aria-label="Folder of another workspace"
        placeholder="The folder of another workspace"
        value={folder}
        onChange={({ target }) => setFolder(target.value)}
      />
      <button disabled={!folder.trim()}>Open this folder</button>
    </form>
  );
}

export function HomeScreen(): ReactNode {
  const { value: home, error } = useLoaded(useIsShown("home") ? loadHome : null);
  const enabled = useHasControls();
  const setUpRobot = (): void => {
    startDraftAnew();
    screen.set("connect");
  };
  return (
    <div className="home">
      <fieldset className="panel" aria-label="Workspaces" disabled={!enabled}>
        <header>
          <h2>Workspaces</h2>
          <span className="muted">
            {enabled ? home && `New ones are made in ${home.folder}` : "Another window has the controls."}
          </span>
        </header>
        {home ? <WorkspaceList workspaces={home.workspaces} /> : <p className="empty">{error ?? "Looking…"}</p>}
        <OpenByPath />
      </fieldset>
      <div className="side">
        <section className="panel" aria-label="Your own robot">
          <h2>Your own robot</h2>
          <p className="muted">Reins connects to any robot or simulator that runs rosbridge.</p>
          <div className="button-row">
            <button className="primary" onClick={setUpRobot}>
              <Cable size={14} /> Set up a robot
            </button>
            <button onClick={() => screen.set("data")}>
              <Import size={14} /> Import recordings
            </button>
          </div>
        </section>
        {home && <BuiltInTasks home={home} />}
      </div>
    </div>
  );
}
