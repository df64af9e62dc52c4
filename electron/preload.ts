import { contextBridge, ipcRenderer } from "electron";
import { CHOOSE_FOLDER, MENU_OPEN } from "./channels.ts";

declare const window: EventTarget;

contextBridge.exposeInMainWorld("reinsDesktop", {
  chooseFolder: (): Promise<string | null> => ipcRenderer.invoke(CHOOSE_FOLDER) as Promise<string | null>,
});

// On macOS an open menu takes Esc without taking the focus. The page holds the robot when it loses the focus.
ipcRenderer.on(MENU_OPEN, (_event, isOpen: boolean) => window.dispatchEvent(new Event(isOpen ? "blur" : "focus")));
