/** Data on its way into or out of a workspace. */
import { z } from "zod";
import { policyImportOptionsSchema } from "./bases.ts";
import type { ActionOrigin, EndReason } from "./episode.ts";
import { operatorNameSchema } from "./operators.ts";
import { markSchema } from "./feedback.ts";
import type { Task } from "./task.ts";

export const EXPORT_FORMATS = ["lerobot", "robomimic", "csv"] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];

const name = z.string().min(1).max(500);

export const importOptionsSchema = z.object({
  mark: markSchema.optional(),
  /** Who drove, where the data does not say. */
  driver: z.enum(["human", "policy"]).optional(),
  /** The name of whoever operated, where the data does not say. */
  operator: operatorNameSchema.optional(),
  /** By default the recorded ones, or else the motion if the task allows it, or else none. */
  actions: z.enum(["recorded", "motion", "none"]).optional(),
  /** Rows a second, for data with no rate of its own. For a bag, the rate of the task that is made from it. */
  rate: z.number().min(0.1).max(500).optional(),
  /** The fields, or a bag's topics, that a task made from the data observes. */
  observe: z.array(name).min(1).max(4096).optional(),
  /** False leaves cameras out. */
  video: z.boolean().optional(),
  /** A bag's topic that tells its episodes apart. */
  cutOn: name.optional(),
  /** Standing still for this many seconds ends an episode. */
  cutPauses: z.number().positive().optional(),
  /** A new episode begins at each of these seconds of a recording. */
  cutAt: z.array(z.number().min(0)).max(10_000).optional(),
  /** A bag's std_msgs/Bool topic that is true while a person drives. */
  humanOn: name.optional(),
});
export type ImportOptions = z.infer<typeof importOptionsSchema>;

/** A topic with its count of messages, or a field with its count of rows. */
export type Content = { readonly name: string; readonly type: string; readonly count: number | null };

/** Where one or more of the task's values come from in a table of data. */
export type Match = {
  readonly role: "observation" | "action";
  readonly task: string;
  readonly data: string;
  readonly by: "name" | "size" | "order";
};

export type EpisodePreview = {
  readonly id: string;
  /** The data set that it comes from, and its name there. */
  readonly from: string;
  readonly name: string;
  readonly steps: number;
  /** In seconds of its recording, as `cutAt` counts them. */
  readonly start: number;
  readonly seconds: number;
  readonly kind: "demo" | "run" | "unknown";
  readonly outcome: EndReason;
  /** False if the workspace has it already. */
  readonly isNew: boolean;
  /** For the first few episodes and fields: a thinned series of each. */
  readonly plot?: readonly (readonly number[])[];
};

/** What an import would add. Making it writes nothing to the workspace. */
export type ImportPreview = {
  readonly task: Task;
  /** The task file that was made from the data, if no task was given. */
  readonly madeTask: string | null;
  readonly sets: readonly {
    readonly name: string;
    readonly format: string;
    readonly contents: readonly Content[];
    readonly actions: ActionOrigin;
    /** A bag has none: the task names its topics and fields. */
    readonly mapping?: readonly Match[];
  }[];
  readonly fields: readonly {
    readonly name: string;
    readonly role: "observation" | "action";
    readonly min: number;
    readonly max: number;
  }[];
  readonly episodes: readonly EpisodePreview[];
  /** How many episodes that the workspace has already would get another mark. */
  readonly remarked?: number;
  readonly warnings: readonly string[];
  /** What the data did not say and Reins decided, and what it holds and is not imported. The graver ones are among the warnings too. */
  readonly guessed?: readonly string[];
  readonly leftOut?: readonly string[];
};

/** `episodes` and `steps` count what is new, `skipped` the episodes that were there already, and `remarked` those of them whose mark changed. */
export type ImportResult = {
  readonly episodes: number;
  readonly steps: number;
  readonly skipped: number;
  readonly remarked?: number;
};

export function countsOf({ episodes, remarked }: ImportPreview): ImportResult {
  const added = episodes.filter(({ isNew }) => isNew);
  const steps = added.reduce((sum, episode) => sum + episode.steps, 0);
  return { episodes: added.length, steps, skipped: episodes.length - added.length, ...(remarked ? { remarked } : {}) };
}

/** Those of all its data sets, each once. */
export function matchesOf({ sets }: ImportPreview): Match[] {
  return [
    ...new Map(sets.flatMap(({ mapping = [] }) => mapping).map((match) => [JSON.stringify(match), match])).values(),
  ];
}

export type ExportResult = { readonly path: string; readonly episodes: number; readonly steps: number };

/** How many episodes an export would write, and why it would leave the others out. */
export type ExportCount = {
  readonly episodes: number;
  readonly leftOut: readonly { readonly reason: string; readonly count: number }[];
};

export const batchSchema = z.string().regex(/^[\w-]{1,64}$/);

/** Files that a window has sent to /upload/BATCH/PATH, and where they would go. */
export const uploadSchema = z.object({
  batch: batchSchema,
  options: importOptionsSchema.default({}),
  /** Into a workspace of their own, even if they fit this one. */
  apart: z.boolean().default(false),
});
export type Upload = z.infer<typeof uploadSchema>;

/** A policy among uploaded files, or at an address: a server's, a name on huggingface.co, or a path on the server's computer. */
export const policyRequestSchema = z.object({
  from: z.union([z.object({ batch: batchSchema }), z.object({ address: z.string().trim().min(1).max(4096) })]),
  options: policyImportOptionsSchema.default({}),
});
export type PolicyRequest = z.infer<typeof policyRequestSchema>;

/** `misfit` is why the data cannot go into the open workspace. */
export type UploadPreview = ImportPreview & { readonly workspace: string; readonly misfit: string | null };

/** `neighbour` names the workspace beside the open one that it went into, if it did. */
export type UploadResult = ImportResult & { readonly neighbour: string | null };
