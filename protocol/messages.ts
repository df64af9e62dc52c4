/** What crosses the WebSocket at /socket?token=... between the policy-server and a window or scripted operator. */
import { z } from "zod";
import { instructionSchema } from "./bases.ts";
import { type BlindTrialStatus, trialPlanSchema } from "./blind-trials.ts";
import { draftSchema, type TrialStatus } from "./connect.ts";
import type { DeviceReport } from "./devices.ts";
import type { EpisodeSummary, Step } from "./episode.ts";
import { messageOf } from "./errors.ts";
import type { Estimate } from "./estimates.ts";
import { type Feedback, labelSchema } from "./feedback.ts";
import type { GuardState } from "./guard.ts";
import type { Evaluation, Job } from "./jobs.ts";
import { operatorNameSchema } from "./operators.ts";
import type { PolicyCard } from "./policy.ts";
import { practicePlanSchema, type PracticeStatus } from "./practice.ts";
import { type Answers, querySchema } from "./queries.ts";
import type { Poses, Shape } from "./scene.ts";
import { type ModelKind, MODELS, type Task } from "./task.ts";
import type { Frame } from "./vision.ts";

/** The driving window repeats its `input` at least this often... */
export const INPUT_INTERVAL_MS = 50;
/** ...and the robot holds when it has been silent for this long. */
export const SILENCE_LIMIT_MS = 500;

export const operatorMessageSchema = z.discriminatedUnion("type", [
  // Asks for the controls. With `force` it takes them from another window, which holds the robot.
  z.object({ type: z.literal("claim"), force: z.boolean().optional(), scripted: z.string().max(40).optional() }),
  // One axis for each action component. Any axis off zero, or the clutch, takes over.
  z.object({ type: z.literal("input"), axes: z.array(z.number().min(-1).max(1)).max(4096), clutch: z.boolean() }),
  z.object({ type: z.literal("inputLost"), cause: z.enum(["focus", "device"]) }),
  z.object({ type: z.literal("start") }),
  z.object({ type: z.literal("pause") }),
  // A start that also explores, trains and swaps, until the plan is fulfilled or the robot stops. Hardware wants `confirmed`.
  z.object({ type: z.literal("practise"), plan: practicePlanSchema, confirmed: z.boolean().optional() }),
  // Until it is over, the trial chooses each episode's version, and no message names it. Nothing moves until a `start`.
  z.object({ type: z.literal("beginTrial"), plan: trialPlanSchema }),
  z.object({ type: z.literal("endTrial") }),
  z.object({ type: z.literal("estop") }),
  z.object({ type: z.literal("end"), reason: z.enum(["success", "failure", "discard", "reset"]) }),
  z.object({ type: z.literal("label"), label: labelSchema }),
  z.object({
    type: z.literal("configure"),
    // From the next episode on, the operator drives throughout.
    demo: z.boolean().optional(),
    explore: z.boolean().optional(),
    autoSwap: z.boolean().optional(),
    // The robot stops and waits when the policy's doubt passes its `ask` level.
    askForHelp: z.boolean().optional(),
    // The newest success detector ends episodes. For 3 s after, an `end` key corrects that episode.
    detect: z.boolean().optional(),
    // The share of the task's speed limits that may be used.
    speed: z.number().min(0.05).max(1).optional(),
    // Who is named in the episodes from the next one on; empty for nobody.
    operatorName: operatorNameSchema.optional(),
    // What the robot is told to do from the next episode on; empty for the task's own.
    instruction: instructionSchema.optional(),
    // The axes are added to the policy's action, and only the clutch takes over.
    nudge: z.boolean().optional(),
    training: z.boolean().optional(),
    // The learner starts over from the logs, and not from its newest version.
    anew: z.literal(true).optional(),
    method: z.string().max(100).optional(),
    model: z.enum(MODELS).optional(),
  }),
  // Choosing a version, or rolling back, turns automatic swaps off.
  z.object({ type: z.literal("usePolicy"), id: z.string().max(100) }),
  z.object({ type: z.literal("rollBack") }),
  // Without `directory` the bundle goes to exports/<id> in the workspace.
  z.object({ type: z.literal("export"), id: z.string().max(100), directory: z.string().max(4096).optional() }),
  // Lends the controls to a scripted operator, in the simulator only. A touch, a pause or null ends it.
  z.object({ type: z.literal("watchScripted"), operator: z.enum(["expert", "sloppy"]).nullable() }),
  // A candidate whose actions are shown and logged, and never sent.
  z.object({ type: z.literal("shadow"), id: z.string().max(100).nullable() }),
  // Both are answered by `deployed`. The runner changes over between episodes.
  z.object({ type: z.literal("deploy"), id: z.string().max(100) }),
  z.object({ type: z.literal("rollBackRunner") }),
  // Whether the runner's policy drives, or ours. A start joins a runner that is driving alone.
  z.object({ type: z.literal("useOnboard"), onboard: z.boolean() }),
  // Leaves the runner driving by itself, also after the app has closed. An emergency stop still reaches it.
  z.object({ type: z.literal("runAlone") }),
  // Connects a draft task for jogging, and pauses the open one. Null ends that.
  z.object({ type: z.literal("tryTask"), draft: draftSchema.nullable() }),
  // Repeated while the key is down, and sent with direction 0 when it comes up.
  z.object({ type: z.literal("jog"), axis: z.int().min(0), direction: z.int().min(-1).max(1) }),
  // Saves a task and opens it: in this workspace if it has the same name, else beside it. A new `welcome` follows.
  // With `agreed` it may leave recorded episodes out of training, and with `anew` the learner starts over from the logs.
  z.object({
    type: z.literal("open"),
    draft: draftSchema,
    agreed: z.boolean().optional(),
    anew: z.boolean().optional(),
  }),
  // Any workspace, with its last robot unless that is away or `withoutRobot` is set. `builtIn` creates it for that task.
  z.object({
    type: z.literal("openFolder"),
    folder: z.string().trim().min(1).max(4096),
    builtIn: z.string().max(200).optional(),
    withoutRobot: z.boolean().optional(),
  }),
  // One of those that the `workspaces` query names. A new `welcome` follows.
  z.object({ type: z.literal("openWorkspace"), name: z.string().max(255) }),
  // Takes the `guessed` marks out of the open task, which nothing drives until then. A new `welcome` follows.
  z.object({ type: z.literal("confirmGuesses") }),
  // Gets one `answer` or `refusal` with the same id.
  z.object({ type: z.literal("query"), id: z.int(), query: querySchema }),
]);
export type OperatorMessage = z.infer<typeof operatorMessageSchema>;

/** What to tell a window whose message could not be read or carried out. */
export function refusalOf(error: unknown): string {
  const detail = error instanceof z.ZodError ? z.prettifyError(error) : messageOf(error);
  const isMalformed = error instanceof z.ZodError || error instanceof SyntaxError;
  return isMalformed ? `That message was not understood. ${detail}` : detail;
}

/**
 * `stopped` was asked for (or nothing has started); `held` was imposed by a safety rule. Only `start` leaves either.
 * In `asking` the robot stands still within its episode, until a takeover, or a `start` that tells it to carry on.
 */
export type Mode = "stopped" | "held" | "resetting" | "policy" | "human" | "handback" | "asking";

export type LinkHealth = {
  /** Empty when the workspace is open with no robot. */
  readonly url: string;
  readonly connected: boolean;
  readonly topics: readonly {
    readonly topic: string;
    readonly ageMs: number | null;
    readonly hz: number;
    readonly stale: boolean;
  }[];
};

/** `state` is null while the runner cannot be reached. */
export type GuardStatus = { readonly url: string; readonly state: GuardState | null };

export type LearnerStatus = {
  readonly state: "starting" | "waiting" | "training" | "off" | "failed";
  readonly method: string;
  /** Once it is known. */
  readonly model?: ModelKind;
  /** What it waits for, or why it failed. */
  readonly detail: string | null;
  readonly updates: number;
  readonly updatesPerSecond: number;
  readonly devices: DeviceReport | null;
  /** If it is on another computer. `stations` is null while that cannot be reached; `unsent` counts episodes. */
  readonly remote?: { readonly url: string; readonly stations: number | null; readonly unsent: number };
};

export type MethodInfo = {
  readonly name: string;
  readonly summary: string;
  readonly needs: readonly string[];
  /** Further kinds of feedback that it learns from when there are any. */
  readonly alsoUses?: readonly string[];
  /** Made for logs alone, though it can also run while the robot does. */
  readonly offline: boolean;
  /** What a run of practice chooses its version by, if it does not end with its last. */
  readonly bestBy?: "success" | "distance";
  /** The kinds of policy that it can train. */
  readonly models: readonly ModelKind[];
};

export type PolicyInfo = Pick<PolicyCard, "id" | "createdAt" | "method" | "updates" | "trainedOn"> & {
  readonly model?: ModelKind;
};

/** Sent on every change of mode, and four times a second. */
export type Status = {
  readonly mode: Mode;
  /** Why the robot is held or stopped, as a sentence. */
  readonly cause: string | null;
  /** The last hold is overdue or cannot be sent, so the robot may still be moving. */
  readonly holdUnconfirmed?: boolean;
  /** This window's role: it drives, another window does, or the controls are free to claim. */
  readonly seat: "yours" | "taken" | "free";
  /** The scripted operator that has the controls. */
  readonly scripted: string | null;
  /** True for the built-in simulator; anything else is treated as hardware. */
  readonly simulated: boolean;
  readonly operatorName?: string;
  readonly instruction?: string;
  readonly nudge?: boolean;
  /** From the next episode on. */
  readonly demo: boolean;
  /** That of the running episode. */
  readonly episodeKind?: Tick["kind"] | null;
  readonly explore: boolean;
  readonly autoSwap: boolean;
  readonly askForHelp: boolean;
  readonly policy: string | null;
  /** Auto-swap brought it in, and it is still being judged. */
  readonly onTrial?: boolean;
  /** The version that did worse, if Auto-swap brought this one back in its place. */
  readonly cameBackFor?: string | null;
  /** That policy's levels for a step's `doubt`; null if it has none. */
  readonly doubt: NonNullable<PolicyCard["doubt"]> | null;
  /** Loaded and checked, and waiting for the episode to end. */
  readonly pendingPolicy: string | null;
  /** Where `rollBack` goes. */
  readonly previousPolicy: string | null;
  /** The success detector that is in use. */
  readonly detector: string | null;
  readonly speed: number;
  readonly shadow: string | null;
  /** While its mode is `alone` the robot moves, whatever our own mode is. */
  readonly guard: GuardStatus | null;
  readonly onboard: boolean;
  /** The workspace's last robot, while it is open without it. */
  readonly away?: { readonly url: string; readonly guard: string | null; readonly reason: string | null } | null;
  readonly trial: TrialStatus | null;
  /** The running blind trial, or the last. */
  readonly blindTrial?: BlindTrialStatus | null;
  /** The running practice, or the last. */
  readonly practice: PracticeStatus | null;
  readonly link: LinkHealth;
  readonly learner: LearnerStatus;
  /** How late ticks began, over the last 10,000. */
  readonly lateness: { readonly p99Ms: number; readonly ticks: number };
};

export type Tick = {
  readonly episode: string;
  readonly kind: "demo" | "run";
  readonly index: number;
  readonly step: Step;
};

export type ServerMessage =
  /** Comes first, while a workspace is being made or opened; `welcome` follows. */
  | { readonly type: "preparing"; readonly activity: string; readonly fraction: number }
  | {
      readonly type: "welcome";
      readonly workspace: string;
      readonly task: Task;
      readonly methods: readonly MethodInfo[];
      readonly episodes: readonly EpisodeSummary[];
      readonly policies: readonly PolicyInfo[];
      /** The log, in its file's order. Whatever is beyond 64 MB follows in `feedback` messages. */
      readonly feedback: readonly Feedback[];
      readonly jobs: readonly Job[];
      readonly evaluations: readonly Evaluation[];
      readonly estimates: readonly Estimate[];
    }
  | { readonly type: "status"; readonly status: Status }
  | ({ readonly type: "tick" } & Tick)
  | { readonly type: "episode"; readonly episode: EpisodeSummary }
  | { readonly type: "imported"; readonly episodes: readonly EpisodeSummary[] }
  /** How far an import or export is. */
  | { readonly type: "transfer"; readonly fraction: number }
  | { readonly type: "policy"; readonly policy: PolicyInfo }
  /** Old versions that are no longer there. */
  | { readonly type: "thinned"; readonly policies: readonly string[] }
  /** New lines of the log, whoever gave them. They come before the answer to a `give`. */
  | { readonly type: "feedback"; readonly feedback: readonly Feedback[] }
  /** A new job, or a change to one. */
  | { readonly type: "job"; readonly job: Job }
  | { readonly type: "evaluation"; readonly evaluation: Evaluation }
  | { readonly type: "estimate"; readonly estimate: Estimate }
  | { readonly type: "answer"; readonly id: number; readonly value: Answers[keyof Answers] }
  | { readonly type: "refusal"; readonly id: number; readonly text: string }
  /** `ageMs` is the time since it reached this computer. */
  | { readonly type: "frame"; readonly camera: string; readonly frame: Frame; readonly ageMs: number }
  | { readonly type: "shapes"; readonly shapes: readonly Shape[] }
  | { readonly type: "poses"; readonly poses: Poses }
  | { readonly type: "deployed"; readonly state: GuardState }
  | { readonly type: "exported"; readonly id: string; readonly directory: string; readonly files: readonly string[] }
  | { readonly type: "notice"; readonly level: "info" | "error"; readonly text: string };
