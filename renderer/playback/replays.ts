import { useMemo } from "react";
import type { Replay } from "../../protocol/queries.ts";
import { ask, session } from "../session/session.ts";
import { useLoaded, type Loaded } from "../session/use-loaded.ts";

const KEPT = 12;

/** Least recently used first. */
const cache = new Map<string, Promise<Replay>>();

/** Kept until there is a newer policy, which may see the episode's value and reward differently. */
export function fetchReplay(episode: string): Promise<Replay> {
  const key = `${episode} ${session.get().policies.at(-1)?.id}`;
  const replay = cache.get(key) ?? ask({ kind: "replay", episode });
  replay.catch(() => cache.delete(key));
  cache.delete(key);
  cache.set(key, replay);
  for (const old of [...cache.keys()].slice(0, -KEPT)) cache.delete(old);
  return replay;
}

export function useReplay(episode: string | undefined, active: boolean): Loaded<Replay> {
  return useLoaded(useMemo(() => (episode && active ? () => fetchReplay(episode) : null), [episode, active]));
}
