import { useMemo } from "react";
import type { MethodPlan } from "../../protocol/queries.ts";
import type { Reviewed } from "../episodes/filter.ts";
import { ask } from "../session/session.ts";
import { type Loaded, useLoaded } from "../session/use-loaded.ts";
import { useIsShown } from "../shell/screens.ts";

const loadSampled = (): Promise<MethodPlan[]> => ask({ kind: "methods", sampled: true });

/** What each method would make of the `chosen` episodes. A large workspace takes seconds to read, so a sample answers first. */
export function useMethodPlans(usable: readonly Reviewed[], chosen: string[] | undefined): Loaded<MethodPlan[]> {
  const isShown = useIsShown("train");
  const sampled = useLoaded(isShown ? loadSampled : null);
  const isDue = isShown && !sampled.loading;
  // Any new episode or feedback gives a new `usable`, and may change what a method lacks.
  const exact = useLoaded(
    useMemo(() => (isDue && usable ? () => ask({ kind: "methods", episodes: chosen }) : null), [isDue, usable, chosen]),
  );
  return { value: exact.value ?? sampled.value, error: exact.error, loading: sampled.loading || exact.loading };
}
