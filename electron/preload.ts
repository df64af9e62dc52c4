import { contextBridge, ipcRenderer } from "electron";
import { CHOOSE_FOLDER } from "./channels.ts";

contextBridge.exposeInMainWorld("reinsDesktop", {
  chooseFolder: (): Promise<string | null> => ipcRenderer.invoke(CHOOSE_FOLDER) as Promise<string | null>,
});
