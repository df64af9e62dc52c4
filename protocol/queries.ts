/** What a window can ask of the policy-server. None of it moves the robot, so any window may ask. */
import { z } from "zod";
import type { PolicyPreview } from "./bases.ts";
import {
  bridgeUrlSchema,
  type Check,
  draftSchema,
  type Example,
  type Survey,
  type TaskChange,
  type TaskProblem,
} from "./connect.ts";
import { type Controls, controlsSchema } from "./controls.ts";
import type { EpisodeEnd, Step } from "./episode.ts";
import { type Clip, entrySchema, type Feedback } from "./feedback.ts";
import type { Finding } from "./health.ts";
import type { HomeListing } from "./home.ts";
import { type Job, jobSpecSchema } from "./jobs.ts";
import type { PolicyCard } from "./policy.ts";
import type { Poses, Shape } from "./scene.ts";
import type { Task } from "./task.ts";
import {
  batchSchema,
  EXPORT_FORMATS,
  type ExportCount,
  type ExportResult,
  policyRequestSchema,
  type UploadPreview,
  type UploadResult,
  uploadSchema,
} from "./transfer.ts";
import type { Frame } from "./vision.ts";

const id = z.string().max(200);

export const MAPPED = ["thinness", "reward", "value"] as const;

/** Without `fields`, over the first two observed values. */
const mapRequestSchema = z.object({
  policy: id,
  quantity: z.enum(MAPPED),
  fields: z.tuple([z.string().max(500), z.string().max(500)]).optional(),
});
export type MapRequest = z.infer<typeof mapRequestSchema>;

export const querySchema = z.discriminatedUnion("kind", [
  // Answered once the entry is on the disk.
  z.object({ kind: z.literal("give"), entry: entrySchema }),
  z.object({ kind: z.literal("replay"), episode: id }),
  // Step `steps.length` is the end.
  z.object({ kind: z.literal("frames"), episode: id, start: z.int().min(0), count: z.int().min(1).max(30) }),
  z.object({ kind: z.literal("nextPair") }),
  // With `sampled`, a large workspace is judged quickly, by a few episodes of each kind.
  z.object({ kind: z.literal("methods"), episodes: z.array(id).optional(), sampled: z.boolean().optional() }),
  z.object({ kind: z.literal("policy"), id }),
  mapRequestSchema.extend({ kind: z.literal("map") }),
  z.object({ kind: z.literal("startJob"), spec: jobSpecSchema }),
  z.object({ kind: z.literal("cancelJob"), id }),
  z.object({ kind: z.literal("resumeJob"), id }),
  // Takes some seconds. `configure` with `detect` puts it to use.
  z.object({ kind: z.literal("trainDetector") }),
  // Stores the bindings if they are given, and answers with those that are stored.
  z.object({ kind: z.literal("controls"), controls: controlsSchema.optional() }),
  z.object({ kind: z.literal("examples") }),
  // Listens for a second and a half.
  z.object({ kind: z.literal("survey"), url: bridgeUrlSchema }),
  // Without an address, only the text is checked.
  // With `forSaving`, it also checks that the task can be saved, and says what that would change.
  z.object({ kind: z.literal("checkTask"), draft: draftSchema, forSaving: z.boolean().optional() }),
  z.object({ kind: z.literal("health"), episodes: z.array(id).max(1000) }),
  // A pinned version is never thinned out.
  z.object({ kind: z.literal("pin"), id, pinned: z.boolean() }),
  z.object({ kind: z.literal("previewImport"), upload: uploadSchema }),
  // It adds all that the same upload previews, or nothing. `transfer` messages tell how far it is.
  z.object({ kind: z.literal("import"), upload: uploadSchema }),
  z.object({ kind: z.literal("previewPolicy"), request: policyRequestSchema }),
  // Teaching then starts from it.
  z.object({ kind: z.literal("importPolicy"), request: policyRequestSchema }),
  z.object({ kind: z.literal("dropUpload"), batch: batchSchema }),
  // Writes to exports/ in the workspace.
  z.object({
    kind: z.literal("exportData"),
    format: z.enum(EXPORT_FORMATS),
    video: z.boolean().default(true),
    corrections: z.boolean().optional(),
    episodes: z.array(id).optional(),
  }),
  z.object({
    kind: z.literal("previewExport"),
    format: z.enum(EXPORT_FORMATS),
    video: z.boolean().default(true),
    episodes: z.array(id).optional(),
  }),
  z.object({ kind: z.literal("workspaces") }),
  z.object({ kind: z.literal("home") }),
]);
export type Query = z.input<typeof querySchema>;

/** One number for each step, from the newest policy that has learned such a thing. */
export type Track = { readonly policy: string; readonly method: string; readonly values: readonly number[] };

export type Replay = {
  readonly id: string;
  /** The task that it was recorded under. */
  readonly task: Task;
  readonly steps: readonly Step[];
  readonly end: EpisodeEnd;
  /** Empty if the task has no `view`. */
  readonly shapes: readonly Shape[];
  /** The scene at each step, and then at the end. */
  readonly poses: readonly Poses[];
  readonly value: Track | null;
  readonly reward: Track | null;
  /** How much each step was copied, and from a method that drops steps, 1 for those that it kept. */
  readonly weight: Track | null;
  readonly keep: Track | null;
};

type Axis = { readonly name: string; readonly low: number; readonly high: number };

export type FieldMap = Omit<MapRequest, "fields"> & {
  /** All that could be chosen. */
  readonly fields: readonly string[];
  readonly x: Axis;
  readonly y: Axis;
  /** Rows of rising y, each of rising x. */
  readonly values: readonly (readonly number[])[];
};

/** Two clips of one length that nobody has judged yet. */
export type Pair = {
  readonly left: Clip;
  readonly right: Clip;
  /** The policy whose reward ensemble disagrees on them; null if there is none yet, and they were drawn at random. */
  readonly chosenBy: string | null;
};

export type MethodOption = {
  readonly name: string;
  readonly default: string | number | boolean;
  readonly description: string;
  readonly choices?: readonly (string | number)[];
};

/** A method, as it stands with the chosen episodes. */
export type MethodPlan = {
  readonly name: string;
  readonly summary: string;
  readonly needs: readonly string[];
  readonly options: readonly MethodOption[];
  /** A sentence naming the feedback that is missing; null if it can train. */
  readonly lacks: string | null;
  /** The updates that a job makes unless told otherwise. */
  readonly steps: number;
  /** Why it is the one to choose for these episodes, if it is. */
  readonly recommended: string | null;
  /** The same for a chunked policy, if it can train one. There `recommended` says why that is the kind to choose. */
  readonly chunked?: Pick<MethodPlan, "options" | "lacks" | "steps" | "recommended">;
};

export type PolicyDetails = Pick<
  PolicyCard,
  | "id"
  | "createdAt"
  | "method"
  | "settings"
  | "seed"
  | "run"
  | "updates"
  | "trainedOn"
  | "feedback"
  | "assesses"
  | "distance"
> & {
  /** The ids of the episodes that it learned from. */
  readonly episodes: readonly string[];
  readonly pinned: boolean;
};

export type DetectorInfo = Pick<PolicyCard, "id" | "trainedOn">;

export type Answers = {
  controls: Controls;
  trainDetector: DetectorInfo;
  give: Feedback;
  replay: Replay;
  /** By camera, the frame that each of those steps saw. */
  frames: Record<string, (Frame | null)[]>;
  /** Null when there are not two episodes left to compare. */
  nextPair: Pair | null;
  methods: MethodPlan[];
  policy: PolicyDetails;
  map: FieldMap;
  startJob: Job;
  cancelJob: Job;
  resumeJob: Job;
  /** The workspace's own task file comes first. */
  examples: Example[];
  survey: Survey;
  /** `task` is null if the text is not a task. `change` is there if it can be saved. */
  checkTask: {
    readonly task: Task | null;
    readonly checks: readonly Check[];
    readonly problem?: TaskProblem;
    readonly change?: TaskChange;
  };
  /** By episode. */
  health: Record<string, Finding[]>;
  pin: PolicyDetails;
  previewImport: UploadPreview;
  import: UploadResult;
  previewPolicy: PolicyPreview;
  /** The new version. */
  importPolicy: string;
  dropUpload: null;
  previewExport: ExportCount;
  exportData: ExportResult;
  /** The names of those in the same folder as this one. */
  workspaces: string[];
  home: HomeListing;
};
