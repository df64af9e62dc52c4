/** A blind trial: each round runs every version once, in random order, until one is shown to be the best. */
import { z } from "zod";

export const TRIAL_VERSION = 1;
export const TRIAL_LIMITS = { leastVersions: 2, mostVersions: 8, mostRounds: 10_000 };
export const DEFAULT_ROUNDS = 100;
/** Stands for the version that drives, in all that a window is sent during a trial. */
export const HIDDEN_POLICY = "hidden";

export const trialPlanSchema = z.object({
  versions: z.array(z.string().max(100)).min(TRIAL_LIMITS.leastVersions).max(TRIAL_LIMITS.mostVersions),
  /** It ends with no winner after this many. */
  rounds: z.int().min(1).max(TRIAL_LIMITS.mostRounds),
});
export type TrialPlan = z.infer<typeof trialPlanSchema>;

/** `void` was paused, held, reset or discarded with no takeover. It says nothing, and the same version goes again. */
export type TrialResult = "success" | "failure" | "void";

/** trials/<id>.json */
export type Trial = TrialPlan & {
  readonly version: typeof TRIAL_VERSION;
  readonly id: string;
  readonly startedAt: string;
  readonly task: string;
  /** "simulator", or the address of the bridge. */
  readonly where: string;
  readonly operator: string | null;
  /** Of each version's model, in order. */
  readonly sha256: readonly string[];
  /** `episode` is its id, if it was logged. */
  readonly episodes: readonly { readonly policy: string; readonly result: TrialResult; readonly episode?: string }[];
};

export type TrialVerdict = {
  readonly winner: string | null;
  /** The whole rounds that it rests on. */
  readonly rounds: number;
  /** For the claim that one version is the best. It holds whenever the trial is stopped. */
  readonly pValue: number;
  readonly isOver: boolean;
};

/** While it runs this says nothing of how any version is doing. */
export type BlindTrialStatus = TrialPlan & {
  readonly roundsDone: number;
  readonly result: {
    readonly headline: string;
    readonly scores: readonly { readonly policy: string; readonly successes: number; readonly trials: number }[];
    /** Markdown, and where it is kept. */
    readonly report: string;
    readonly file: string;
  } | null;
};
