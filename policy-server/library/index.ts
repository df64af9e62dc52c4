/** What `import ... from "reins"` gives. docs/library.md has a worked example. */
export { importData, type ImportRequest, openWorkspace, type OpenWorkspace, type TrainRequest } from "./workspace.ts";
export { loadPolicy, type RunnablePolicy } from "./policy.ts";

// For methods of your own, which must use these very copies of tfjs and zod.
export * as tf from "@tensorflow/tfjs";
export { z } from "zod";
export type { NumberArray } from "../engine/arrays.ts";
export { cloning } from "../learning/models/cloning.ts";
export { classifySteps } from "../learning/data/corrections.ts";
export type { Dataset } from "../learning/data/dataset.ts";
export { type Algorithm, defineMethod, type Method } from "../learning/method.ts";
export { ensemble, perceptron } from "../learning/models/networks.ts";
export { blend, minimise, type Trainable, trainable } from "../learning/models/optimiser.ts";
export { methods, registerMethod } from "../learning/registry.ts";
export { gather, WeightedRows } from "../learning/data/sampling.ts";
export { setting } from "../learning/settings.ts";

export type { Episode, EpisodeSummary, Step } from "../../protocol/episode.ts";
export { InputError } from "../../protocol/errors.ts";
export type { Entry, Feedback } from "../../protocol/feedback.ts";
export type { PolicyCard } from "../../protocol/policy.ts";
export type { ModelKind, Task } from "../../protocol/task.ts";
export type { ExportFormat, ExportResult, ImportOptions, ImportResult } from "../../protocol/transfer.ts";
