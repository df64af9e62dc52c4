/** What a station and `reins learner` say to each other, over HTTP. Every request may be repeated safely. */
import { z } from "zod";
import { DEVICES } from "./devices.ts";
import { feedbackSchema } from "./feedback.ts";
import type { LearnerStatus } from "./messages.ts";
import { policyCardSchema } from "./policy.ts";
import { MODELS, taskSchema } from "./task.ts";

export const ROUTES = {
  join: "POST /v1/join",
  episode: "PUT /v1/episode",
  /** The file of an episode that is still being recorded, as far as it goes, with STEPS_HEADER. */
  running: "PUT /v1/running",
  feedback: "POST /v1/feedback",
  status: "GET /v1/status",
  policy: "GET /v1/policy",
} as const;
export type Route = (typeof ROUTES)[keyof typeof ROUTES];

/** Names the station that asks, percent-encoded. */
export const STATION_HEADER = "reins-station";

/** How many of a running episode's steps lead up to the end of its last takeover. */
export const STEPS_HEADER = "reins-steps";

export type LearnerAddress = { readonly url: string; readonly token: string };

export const joinSchema = z.object({ task: taskSchema });

/** What the learner has already, by id. `instance` changes whenever it starts. */
export const holdingsSchema = z.object({
  instance: z.string(),
  episodes: z.array(z.string()),
  feedback: z.array(z.string()),
});
export type Holdings = z.infer<typeof holdingsSchema>;

export const feedbackBatchSchema = z.array(feedbackSchema);

const learnerStatusSchema: z.ZodType<LearnerStatus> = z.object({
  state: z.enum(["starting", "waiting", "training", "off", "failed"]),
  method: z.string(),
  model: z.enum(MODELS).optional(),
  detail: z.string().nullable(),
  updates: z.number(),
  updatesPerSecond: z.number(),
  devices: z
    .object({ device: z.enum(DEVICES), unusedGpus: z.array(z.object({ name: z.string(), reason: z.string() })) })
    .nullable(),
});

export const learnerServerStatusSchema = z.object({
  instance: z.string(),
  learner: learnerStatusSchema,
  /** How many have been heard from lately. */
  stations: z.int(),
  /** Of the newest policy's file. */
  sha256: z.string().nullable(),
  /** Whether its method learns from episodes that have not ended. Only then are they sent. */
  midEpisode: z.boolean().optional(),
});
export type LearnerServerStatus = z.infer<typeof learnerServerStatusSchema>;

/** The newest policy, with its files in base64. */
export const policyDownloadSchema = z.object({
  card: policyCardSchema,
  model: z.string(),
  assessor: z.string().optional(),
  episodes: z.array(z.string()),
});
export type PolicyDownload = z.infer<typeof policyDownloadSchema>;
