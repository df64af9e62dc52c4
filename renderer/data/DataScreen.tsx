import { FolderOpen, FileUp, Import } from "lucide-react";
import { useRef, type ReactNode } from "react";
import { showError } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { prepareForDialog } from "../shell/system-dialog.ts";
import { ExportPanel } from "./ExportPanel.tsx";
import { ImportPanel } from "./ImportPanel.tsx";
import { batch, chosen, upload } from "./upload.ts";
import { WorkspacesPanel } from "./WorkspacesPanel.tsx";

function Chooser({ isFolder }: { isFolder: boolean }): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <button onClick={() => prepareForDialog() && input.current?.click()}>
        {isFolder ? <FolderOpen size={16} /> : <FileUp size={16} />} {isFolder ? "Choose a folder" : "Choose files"}
      </button>
      <input
        ref={input}
        type="file"
        hidden
        multiple
        data-testid={isFolder ? "choose-folder" : "choose-files"}
        {...(isFolder && { webkitdirectory: "" })}
        onChange={({ target }) => {
          upload(chosen(target.files ?? [])).catch(showError);
          // So that the same file can be chosen again.
          target.value = "";
        }}
      />
    </>
  );
}

export function DataScreen(): ReactNode {
  const present = useValue(batch);
  return (
    <div className="data">
      {present ? (
        <ImportPanel key={present.id} batch={present} />
      ) : (
        <section className="panel" aria-label="Import">
          <div className="empty drop-zone">
            <Import size={40} />
            <h2>Drop recordings here</h2>
            <p>
              ROS 1 and ROS 2 bags, LeRobot folders, Zarr, HDF5, NumPy, CSV, JSON Lines, or another workspace.
              <br />
              You see a preview before anything is written.
            </p>
            <div className="button-row">
              <Chooser isFolder={false} />
              <Chooser isFolder />
            </div>
          </div>
        </section>
      )}
      <div className="side">
        <ExportPanel />
        <WorkspacesPanel />
      </div>
    </div>
  );
}
