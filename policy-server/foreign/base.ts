/** Somebody else's policy once it keeps our contract, and before it has a version. */
import { camerasOf, type Feed, historyOf, type PolicyImportOptions, type PolicyPreview } from "../../protocol/bases.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { actionComponents, type Task } from "../../protocol/task.ts";
import { describeValues } from "./sources.ts";

/** A position's range is a joint's whole travel, and far more than a correction needs. */
const EDIT_LIMITS = { positions: 0.1, others: 0.5 };

export type ForeignPolicy = Pick<
  PolicyCard,
  "version" | "execute" | "cameras" | "feeds" | "server" | "sha256" | "checks" | "settings" | "editLimit"
> & {
  readonly model: Uint8Array;
  readonly preview: PolicyPreview;
};

export function defaultEditLimit(task: Task): number {
  return actionComponents(task).some(({ mode }) => mode === "position") ? EDIT_LIMITS.positions : EDIT_LIMITS.others;
}

/** Undefined for a policy that gives no plan. */
export function executeOf(
  { execute }: PolicyImportOptions,
  horizon: number,
  usual = Math.ceil(horizon / 2),
): number | undefined {
  if (execute !== undefined && execute > horizon)
    throw new Error(`it plans ${horizon} ticks, so --execute cannot be ${execute}`);
  return horizon > 1 ? (execute ?? Math.min(usual, horizon)) : undefined;
}

/** The first version of policy.json that can describe it. */
export function versionFor(feeds: readonly Feed[], plans: boolean, samples: boolean): PolicyCard["version"] {
  if (camerasOf(feeds).length > 0 || feeds.some(({ kind }) => kind === "state")) return 3;
  return plans ? 2 : samples || historyOf(feeds) > 0 ? 3 : 1;
}

export function describeFeed(feed: Feed, task: Task): readonly [port: string, meaning: string] {
  const { length } = ("ticksAgo" in feed && feed.ticksAgo) || [];
  const stacked = length > 1 ? `, at each of ${length} ticks, newest last` : "";
  switch (feed.kind) {
    case "values":
      return [feed.port, describeValues(feed.indices, task) + stacked];
    case "camera":
      return [
        feed.port,
        `the camera "${feed.camera}"${feed.size ? ` at ${feed.size[1]} by ${feed.size[0]}` : ""}${stacked}`,
      ];
    case "state":
      return [feed.port, `its own ${feed.output} of the run before, and zeros after a reset`];
    default:
      return [
        feed.port,
        { noise: "standard normal noise", zeros: "zeros", instruction: "the episode's instruction" }[feed.kind],
      ];
  }
}

export function describeAction(task: Task, horizon: number, execute: number | undefined, normalised = false): string {
  const names = actionComponents(task).map(({ name }) => name);
  const action = `${names.length > 1 ? `${names[0]} to ${names.at(-1)}` : names[0]}, ${normalised ? "from -1 to 1" : "in the robot's units"}`;
  return execute ? `a plan of ${horizon} ticks, of which ${execute} are played: ${action}` : `the action: ${action}`;
}

/** A warning if a robot would hold for it. */
export function slowness(milliseconds: number, horizon: number, { rate }: Task, remedy: string): string[] {
  // A plan is out of date by its own delay when it comes, and must last until the next.
  const allowedMs = (1000 * Math.max(1, (horizon - 1) / 2)) / rate;
  if (milliseconds <= allowedMs) return [];
  return [
    `One answer took ${Math.round(milliseconds)} ms, and the robot holds unless each comes within ${Math.round(allowedMs)} ms. ${remedy}`,
  ];
}
