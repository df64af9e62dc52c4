/** Other people's policies: how their ports are fed from a task, and how they are brought in. */
import { z } from "zod";
import type { ActionComponent } from "./task.ts";

/** A whole ONNX file must fit in one protobuf message. */
export const MOST_POLICY_BYTES = 2 ** 31 - 2 ** 22;
export const MOST_HISTORY = 256;

/** The ports of policy.onnx that only a policy of version 3 has. */
export const STATE = { input: "state", output: "next_state" } as const;
export const BASE_ACTION = "base_action";
export const imageHistoryInput = (camera: string): string => `history_image_${camera}`;

/** For a port that stacks ticks, how many ticks ago each one was, oldest first. */
const ticksAgo = z.array(z.int().min(0).max(MOST_HISTORY)).optional();

export const feedSchema = z.discriminatedUnion("kind", [
  z.object({ port: z.string(), kind: z.literal("values"), indices: z.array(z.int().min(0)), ticksAgo }),
  // `size` is the height and the width that the picture is brought to, by stretching unless it is `padded` with black.
  z.object({
    port: z.string(),
    kind: z.literal("camera"),
    camera: z.string(),
    size: z.array(z.int()).optional(),
    padded: z.boolean().optional(),
    ticksAgo,
  }),
  z.object({ port: z.string(), kind: z.literal("state"), output: z.string() }),
  z.object({ port: z.string(), kind: z.enum(["noise", "zeros", "instruction"]) }),
]);
export type Feed = z.infer<typeof feedSchema>;

export const serverSchema = z.object({
  protocol: z.enum(["openpi", "groot"]),
  url: z.string(),
  /** The ticks in each answer. */
  horizon: z.int().min(1),
  /** The answer's arrays, their width side by side, and the columns of that which are the action. */
  outputs: z.array(z.string()),
  width: z.int().min(1),
  columns: z.array(z.int().min(0)),
  /** Whether its actions run from -1 to 1. */
  normalised: z.boolean(),
});
export type Server = z.infer<typeof serverSchema>;

export const LONGEST_INSTRUCTION = 2000;
export const instructionSchema = z.string().trim().max(LONGEST_INSTRUCTION);

/** From a cell or an attribute of somebody's data; undefined if it holds no words. */
export function instructionIn(value: unknown): string | undefined {
  // An export puts an apostrophe before what a spreadsheet would run.
  return (
    (typeof value === "string" &&
      value
        .replace(/^'(?=[=+\-@])/, "")
        .trim()
        .slice(0, LONGEST_INSTRUCTION)) ||
    undefined
  );
}

export const editLimitSchema = z.number().positive().max(1);

export const IMAGE_RANGES = ["unit", "byte", "imagenet"] as const;

export const policyImportOptionsSchema = z.object({
  /** The output that is the action, or a server's outputs with commas between them. */
  output: z.string().max(500).optional(),
  /** The model's actions run from -1 to 1, and are stretched to the task's ranges. */
  normalised: z.boolean().optional(),
  /** By port, what feeds it. */
  map: z.record(z.string().max(500), z.string().max(20_000)).optional(),
  /** The ticks of a plan that are played before the next. */
  execute: z.int().min(1).optional(),
  editLimit: editLimitSchema.optional(),
  denoisingSteps: z.int().min(1).optional(),
  /** What an ONNX file's floating-point pictures hold. */
  imageRange: z.enum(IMAGE_RANGES).optional(),
});
export type PolicyImportOptions = z.infer<typeof policyImportOptionsSchema>;

/** A port that the user must assign. Each choice's `source` is as `map` takes it, or as `output` does if `port` is empty. */
export type PortQuestion = {
  readonly port: string;
  readonly wants: string;
  readonly choices: readonly { readonly source: string; readonly label: string }[];
};

/** With any `questions`, nothing else is known yet. */
export type PolicyPreview = {
  readonly kind: string;
  readonly mapping: readonly (readonly [port: string, meaning: string])[];
  readonly warnings: readonly string[];
  readonly questions: readonly PortQuestion[];
  readonly editLimit?: number;
};

export function historyOf(feeds: readonly Feed[]): number {
  return Math.max(0, ...feeds.flatMap((feed) => ("ticksAgo" in feed ? (feed.ticksAgo ?? []) : [])));
}

export function camerasOf(feeds: readonly Feed[]): string[] {
  return [...new Set(feeds.flatMap((feed) => (feed.kind === "camera" ? [feed.camera] : [])))];
}

/** The share of a component's range by which an editor may change it. A gripper that could not be opened or shut would be no use. */
export function editShare({ mode }: Pick<ActionComponent, "mode">, editLimit: number): number {
  return mode === "gripper" ? 1 : editLimit;
}

/** Names a base in the log. A version's id would mean another policy in another workspace. */
export const baseKey = (sha256: string): string => sha256.slice(0, 12);
