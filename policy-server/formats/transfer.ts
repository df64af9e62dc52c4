import { existsSync } from "node:fs";
import { mkdtemp, rm, rmdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { InputError } from "../../protocol/errors.ts";
import { countsOf, type ExportResult, type ImportPreview, type ImportResult } from "../../protocol/transfer.ts";
import { prioritise } from "../rpc/priority.ts";
import { ServiceProcess } from "../rpc/service-process.ts";
import type { Warn } from "../workspace/episode-store.ts";
import { parseTask, type TaskFile } from "../workspace/task-file.ts";
import { Workspace } from "../workspace/workspace.ts";
import type { Request } from "./importing/planner.ts";
import type { DataWorker } from "./data-worker.ts";
import { Misfit } from "./source.ts";
import type { ExportRequest } from "./writers/export.ts";

/** Longer than any one call into a parser takes, counting the rows of a very large SQLite bag included. */
const SILENCE_LIMIT_MS = 120_000;

export type TransferHooks = {
  readonly warn: Warn;
  readonly onProgress?: (fraction: number) => void;
  readonly signal?: AbortSignal;
  /** Leave the CPU to a station that is running. */
  readonly inBackground?: boolean;
};

/** One import or export, which the data worker's process carries out. Close it afterwards. */
export class Transfer {
  readonly #worker: ServiceProcess<DataWorker>;
  readonly #hooks: TransferHooks;
  readonly #closed = new AbortController();
  #heardAtMs = performance.now();
  #scratch: Promise<string> | undefined;
  #preview: ImportPreview | undefined;

  constructor(hooks: TransferHooks) {
    this.#hooks = hooks;
    this.#worker = new ServiceProcess<DataWorker>("#data-worker", hooks.warn, (fraction) => {
      this.#heardAtMs = performance.now();
      if (fraction) hooks.onProgress?.(fraction as number);
    });
    if (hooks.inBackground) prioritise(this.#worker.pid, "behind");
    hooks.signal?.addEventListener("abort", () => void this.#worker.close(), { signal: this.#closed.signal });
  }

  /** Reads all the data, and writes nothing. `folder` is the workspace that it is for, which need not exist. */
  async preview(request: Request, folder?: string): Promise<ImportPreview> {
    const scratch = await (this.#scratch ??= mkdtemp(join(tmpdir(), "reins-import-")));
    const answer = await this.#watched(this.#worker.call("survey", request, folder, scratch));
    if (typeof answer === "string") throw new Misfit(answer);
    return (this.#preview = answer);
  }

  /** Adds all that was previewed, or nothing. The caller holds the workspace's lock, or `takeNumbers` asks its holder. */
  async addTo(workspace: Workspace, takeNumbers?: (count: number) => Promise<number>): Promise<ImportResult> {
    const counts = countsOf(this.#preview!);
    const firstNumber = (await takeNumbers?.(counts.episodes)) ?? workspace.episodes.takeNumbers(counts.episodes);
    await workspace.arrivals.add((staging) => this.#watched(this.#worker.call("write", staging, firstNumber)));
    return counts;
  }

  /** The same for a workspace that is not open, and may not exist. One that was made in vain is removed again. */
  async addToFolder(folder: string, given?: TaskFile): Promise<ImportResult> {
    const { madeTask } = this.#preview!;
    const isNew = !existsSync(folder);
    const workspace = await Workspace.claim(
      folder,
      this.#hooks.warn,
      madeTask ? parseTask(madeTask, "The task") : given,
    );
    try {
      return await this.addTo(workspace).finally(() => workspace.close());
    } catch (error) {
      if (isNew && (await workspace.isEmpty())) {
        await rm(join(folder, "task.yaml"), { force: true });
        for (const empty of [join(folder, "episodes"), folder]) await rmdir(empty).catch(() => undefined);
      }
      throw error;
    }
  }

  export(folder: string, request: ExportRequest): Promise<ExportResult> {
    return this.#watched(this.#worker.call("export", folder, request));
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await this.#worker.close();
    if (this.#scratch) await rm(await this.#scratch, { recursive: true, force: true, maxRetries: 5 });
  }

  async #watched<T>(call: Promise<T>): Promise<T> {
    this.#heardAtMs = performance.now();
    const watchdog = setInterval(() => {
      if (performance.now() - this.#heardAtMs > SILENCE_LIMIT_MS) void this.#worker.close();
    }, 1000);
    try {
      return await call;
    } catch (error) {
      if (this.#hooks.signal?.aborted) throw new Error("Interrupted. Nothing was changed.", { cause: error });
      if (this.#worker.alive) throw error;
      throw new InputError(
        "Reading the data got stuck or ran out of memory, so a file is likely damaged. Nothing was changed.",
      );
    } finally {
      clearInterval(watchdog);
    }
  }
}

export async function withTransfer<T>(hooks: TransferHooks, use: (transfer: Transfer) => Promise<T>): Promise<T> {
  const transfer = new Transfer(hooks);
  try {
    return await use(transfer);
  } finally {
    await transfer.close();
  }
}
