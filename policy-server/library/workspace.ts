import type { DeviceChoice } from "../../protocol/devices.ts";
import type { Episode, EpisodeSummary } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import { type Entry, entrySchema, type Feedback } from "../../protocol/feedback.ts";
import type { PolicyCard, Settings } from "../../protocol/policy.ts";
import type { ModelKind, Task } from "../../protocol/task.ts";
import {
  type ExportFormat,
  type ExportResult,
  type ImportOptions,
  importOptionsSchema,
  type ImportResult,
} from "../../protocol/transfer.ts";
import { standing } from "../../protocol/verdicts.ts";
import { exportBundle } from "../deploy/bundle.ts";
import { withTransfer } from "../formats/transfer.ts";
import { trainOffline } from "../training/offline.ts";
import { checkEntry } from "../workspace/feedback-checks.ts";
import { readTaskFile } from "../workspace/task-file.ts";
import { Workspace } from "../workspace/workspace.ts";
import { runnable, type RunnablePolicy } from "./policy.ts";

type Reporting = {
  /** By default, warnings go to the console. */
  readonly onWarning?: (message: string) => void;
};

export type TrainRequest = {
  readonly method: string;
  /** By default the task's, or else "mlp". */
  readonly model?: ModelKind;
  /** Updates to make. By default as many as live training would. */
  readonly steps?: number;
  readonly settings?: Settings;
  /** 0 by default. On the CPU, the same seed gives the same policy. */
  readonly seed?: number;
  /** The CPU by default. */
  readonly device?: DeviceChoice;
  readonly threads?: number;
  /** Go on from the method's newest policy. */
  readonly resume?: boolean;
  /** Learn from these ids alone. */
  readonly episodes?: readonly string[];
  /** Ends it early, and keeps what has been learned. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (fraction: number) => void;
};

/** It holds nothing open, so it needs no closing, and the app may use the folder at the same time. */
export type OpenWorkspace = {
  readonly folder: string;
  readonly task: Task;
  episodes(): Promise<EpisodeSummary[]>;
  readEpisode(id: string): Promise<Episode>;
  /** What has not been undone, oldest first. */
  feedback(): Promise<readonly Feedback[]>;
  /** Resolves once it is on the disk. `by` names who gave it. */
  give(entry: Entry, by: string): Promise<Feedback>;
  policies(): Promise<PolicyCard[]>;
  /** Trains in this process, and publishes a new version. */
  train(request: TrainRequest): Promise<PolicyCard>;
  loadPolicy(version?: string): Promise<RunnablePolicy>;
  /** Writes a bundle, and resolves to its files. */
  exportPolicy(version: string, folder: string): Promise<string[]>;
  exportEpisodes(format: ExportFormat, out: string, episodes?: readonly string[]): Promise<ExportResult>;
};

export async function openWorkspace(
  folder: string,
  { onWarning: warn = console.warn }: Reporting = {},
): Promise<OpenWorkspace> {
  const workspace = await Workspace.open(folder, warn);
  const { task, episodes, feedback, policies } = workspace;
  return {
    folder: workspace.folder,
    task,
    episodes: () => episodes.list(),
    async readEpisode(id) {
      if (!(await episodes.list()).some((episode) => episode.id === id))
        throw new InputError(`There is no finished episode "${id}".`);
      const { header, steps, end } = await episodes.read(id);
      return { header, steps, end };
    },
    feedback: async () => standing(await feedback.read()),
    async give(given, by) {
      const entry = entrySchema.parse(given);
      await checkEntry(entry, { task, episodes: await episodes.list(), feedback });
      return feedback.append(entry, by);
    },
    policies: () => policies.cards(),
    async train({
      settings = {},
      seed = 0,
      device = "cpu",
      threads = 1,
      resume = false,
      signal = new AbortController().signal,
      onProgress = () => undefined,
      ...rest
    }) {
      return (await trainOffline(workspace, { ...rest, settings, seed, device, threads, resume, signal, onProgress }))
        .card;
    },
    loadPolicy: async (version = "latest") => runnable(await policies.readParts(version)),
    exportPolicy: async (version, out) => exportBundle(await workspace.takePolicy(version, "exported"), out),
    exportEpisodes: (format, out, only) =>
      withTransfer({ warn }, (transfer) => transfer.export(workspace.folder, { format, out, episodes: only })),
  };
}

export type ImportRequest = ImportOptions &
  Reporting & {
    /** It is made if need be. */
    readonly workspace: string;
    /** The path of a task file. By default the workspace's own, or one made from the data. */
    readonly task?: string;
  };

export async function importData(paths: string | readonly string[], request: ImportRequest): Promise<ImportResult> {
  const { workspace: folder, onWarning: warn = console.warn } = request;
  const file = request.task === undefined ? undefined : await readTaskFile(request.task);
  const task = file?.task ?? (Workspace.exists(folder) ? (await Workspace.open(folder, warn)).task : undefined);
  return withTransfer({ warn }, async (transfer) => {
    const { warnings } = await transfer.preview(
      { paths: [paths].flat(), task, options: importOptionsSchema.parse(request) },
      folder,
    );
    for (const warning of warnings) warn(warning);
    return transfer.addToFolder(folder, file);
  });
}
