/** What a base would have done at each step of an episode, as far as that is known without running it. */
import { baseKey } from "../../protocol/bases.ts";
import type { Episode } from "../../protocol/episode.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { type Cached, readCached } from "../vision/episode-cache.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** With fewer of its steps logged, an episode was mostly recorded under another policy. */
const LEAST_LOGGED = 0.5;

type Base = Pick<PolicyCard, "sha256" | "action">;

export const baseActionCache = ({ sha256, action }: Base): Cached => ({
  kind: "base-actions",
  id: sha256,
  size: action.length,
});

/** One row for each step and for the end. A step at which the base had no answer yet has the nearest one before it, or else its first. */
export async function knownBaseActions(
  workspace: Workspace,
  base: Base,
  episode: Episode,
): Promise<Float32Array | undefined> {
  const key = baseKey(base.sha256);
  const logged = episode.steps.map((step) => (step.base?.key === key ? step.base.action : undefined));
  let last = logged.find(Boolean);
  if (!last || logged.filter(Boolean).length < LEAST_LOGGED * logged.length)
    return readCached(workspace, baseActionCache(base), episode);
  return Float32Array.from([...logged, undefined].flatMap((action) => (last = action ?? last)!));
}
