import { send } from "../session/session.ts";
import { prepareForDialog } from "../shell/system-dialog.ts";

declare global {
  interface Window {
    /** Set by the desktop shell's preload script; absent in a browser tab. */
    readonly reinsDesktop?: { chooseFolder(): Promise<string | null> };
  }
}

/** Into a folder named after the version: inside one that the operator chooses, or else in the workspace. */
export async function exportPolicy(id: string): Promise<void> {
  if (!window.reinsDesktop) return send({ type: "export", id });
  if (!prepareForDialog()) return;
  const folder = await window.reinsDesktop.chooseFolder();
  if (folder !== null) send({ type: "export", id, directory: `${folder}/${id}` });
}
