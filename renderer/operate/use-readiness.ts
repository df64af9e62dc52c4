import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { PolicyInfo } from "../../protocol/messages.ts";
import { useReviewed } from "../episodes/reviewed.ts";
import { useSession, useStatus } from "../session/session.ts";
import { rememberLast } from "../session/store.ts";
import { type Readiness, readinessOf } from "./readiness.ts";

const remembered = rememberLast(
  (episodes: readonly EpisodeSummary[], policies: readonly PolicyInfo[], inUse: string | null | undefined) =>
    readinessOf(
      episodes,
      policies.map(({ id }) => id),
      inUse,
    ),
);

/** The readiness line and the Export button share it, so that they speak of the same version. */
export function useReadiness(): Readiness | null {
  return remembered(
    useReviewed(),
    useSession((state) => state.policies),
    useStatus(({ policy }) => policy),
  );
}
