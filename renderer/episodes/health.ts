/** What the server found wrong with each episode's data. It is asked for once Review is open. */
import { useEffect } from "react";
import type { Finding } from "../../protocol/health.ts";
import { ask, session, useSession } from "../session/session.ts";
import { createStore } from "../session/store.ts";

const ASKED_AT_ONCE = 250;

export const findings = createStore<ReadonlyMap<string, readonly Finding[]>>(new Map());
let isAsking = false;

/** Newest first, as they are listed. */
async function askForMissing(): Promise<void> {
  for (;;) {
    const missing = session.get().episodes.filter(({ id }) => !findings.get().has(id));
    if (missing.length === 0) return;
    const found = await ask({ kind: "health", episodes: missing.slice(-ASKED_AT_ONCE).map(({ id }) => id) });
    findings.set(new Map([...findings.get(), ...Object.entries(found)]));
  }
}

export function useHealthChecks(isWanted: boolean): void {
  const episodes = useSession((state) => state.episodes);
  useEffect(() => {
    if (!isWanted || isAsking) return;
    isAsking = true;
    // After a lost connection, the next welcome brings this round again.
    void askForMissing()
      .catch(() => undefined)
      .finally(() => (isAsking = false));
  }, [isWanted, episodes]);
}
