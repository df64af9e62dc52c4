import { useEffect, useState } from "react";
import { showError } from "../session/session.ts";
import { screen } from "../shell/screens.ts";
import { dropped, upload } from "./upload.ts";

const DRAG_SILENCE_MS = 300;

/** Files can be dropped on any screen. True while some are being dragged over the window. */
export function useFileDrop(): boolean {
  const [isOver, setOver] = useState(false);
  useEffect(() => {
    let timer: number | undefined;
    const onDrag = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      // Or the browser would leave the app to show the file.
      event.preventDefault();
      setOver(event.type === "dragover");
      clearTimeout(timer);
      timer = window.setTimeout(() => setOver(false), DRAG_SILENCE_MS);
      if (event.type !== "drop") return;
      screen.set("data");
      dropped(event.dataTransfer).then(upload).catch(showError);
    };
    const listening = new AbortController();
    for (const type of ["dragover", "drop"] as const) window.addEventListener(type, onDrag, listening);
    return () => listening.abort();
  }, []);
  return isOver;
}
