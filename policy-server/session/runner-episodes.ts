import { messageOf } from "../../protocol/errors.ts";
import type { Robot } from "../robot/robot.ts";
import type { Warn } from "../workspace/episode-store.ts";
import type { SessionParts } from "./session-types.ts";

const LOOK_MS = 500;
const RETRY_MS = 60_000;

/** Fetches a runner's episodes as it logs them, until what this returns is called. */
export function keepFetching({ guard }: Robot, worker: SessionParts["worker"], warn: Warn): () => void {
  if (!guard) return () => undefined;
  let [unusable, notBeforeMs, isOver] = [0, 0, false];
  const timer = setInterval(() => {
    const logged = guard.status.state?.logged ?? 0;
    if (logged === 0 || logged === unusable || performance.now() < notBeforeMs) return;
    notBeforeMs = Infinity;
    worker.fetchEpisodes(guard.address).then(
      ({ left }) => ([unusable, notBeforeMs] = [left, 0]),
      (error: unknown) => {
        notBeforeMs = performance.now() + RETRY_MS;
        if (!isOver) warn(`The runner's episodes stay on it for now. ${messageOf(error)}`);
      },
    );
  }, LOOK_MS).unref();
  return () => {
    isOver = true;
    clearInterval(timer);
  };
}
