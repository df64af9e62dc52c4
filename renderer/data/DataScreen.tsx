import { FolderOpen, FileUp, Import } from "lucide-react";
import { useRef, useState, type ReactNode } from "react";
import { showError, useIsBlank } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { prepareForDialog } from "../shell/system-dialog.ts";
import { ExportPanel } from "./ExportPanel.tsx";
import { ImportPanel } from "./ImportPanel.tsx";
import { PolicyImportPanel } from "./PolicyImportPanel.tsx";
import { batch, chosen, discard, upload } from "./upload.ts";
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

function PolicyAddress({ onGiven }: { onGiven: (address: string) => void }): ReactNode {
  const [text, setText] = useState("");
  return (
    <form
      className="policy-address"
      onSubmit={(event) => {
        event.preventDefault();
        if (text.trim()) onGiven(text.trim());
      }}
    >
      <input
        aria-label="A policy's address"
        placeholder="ws://gpu-box:8000, owner/model on huggingface.co, or a path"
        autoComplete="off"
        value={text}
        onChange={({ target }) => setText(target.value)}
      />
      <button disabled={!text.trim()}>Look at this policy</button>
    </form>
  );
}

export function DataScreen(): ReactNode {
  const [address, setAddress] = useState<string>();
  const present = useValue(batch);
  const isBlank = useIsBlank();
  return (
    <div className="data">
      {present?.isPolicy ? (
        <PolicyImportPanel
          key={present.id}
          name={present.name}
          from={{ batch: present.id }}
          fraction={present.fraction}
          onClose={discard}
        />
      ) : present ? (
        <ImportPanel key={present.id} batch={present} />
      ) : address ? (
        <PolicyImportPanel key={address} name={address} from={{ address }} onClose={() => setAddress(undefined)} />
      ) : (
        <section className="panel" aria-label="Import">
          <div className="empty drop-zone">
            <Import size={40} />
            <h2>Drop recordings or a policy here</h2>
            <p>
              ROS 1 and ROS 2 bags, LeRobot folders, Zarr, HDF5, NumPy, CSV, JSON Lines, or another workspace.
              <br />
              A policy to correct can be an ONNX file, a LeRobot checkpoint or a Reins bundle.
              <br />
              You see a preview before anything is written.
            </p>
            <div className="button-row">
              <Chooser isFolder={false} />
              <Chooser isFolder />
            </div>
            {!isBlank && <PolicyAddress onGiven={setAddress} />}
          </div>
        </section>
      )}
      <div className="side">
        {!isBlank && <ExportPanel />}
        <WorkspacesPanel />
      </div>
    </div>
  );
}
