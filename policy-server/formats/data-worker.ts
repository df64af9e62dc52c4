import { stat } from "node:fs/promises";
import { countsOf, type ExportResult, type ImportPreview } from "../../protocol/transfer.ts";
import type { Warn } from "../workspace/episode-store.ts";
import { Workspace } from "../workspace/workspace.ts";
import { findDataSets } from "./detect.ts";
import { planMerge } from "./importing/merge.ts";
import { type Plan, planImport } from "./importing/plan.ts";
import type { Request } from "./importing/planner.ts";
import { Misfit } from "./source.ts";
import { type ExportRequest, writeExport } from "./writers/export.ts";

const PULSE_MS = 250;

/**
 * Reads and writes other tools' data, in a process of its own: a damaged file can send a parser round in circles or
 * out of memory. It tells its parent how far it is, and so that it is alive.
 */
export class DataWorker {
  readonly #warn: Warn;
  #plan: Plan | undefined;
  #fraction = 0;

  constructor(warn: Warn, tell: (fraction: number) => void) {
    this.#warn = warn;
    setInterval(() => tell(this.#fraction), PULSE_MS);
  }

  /** `folder` is the workspace that the data is for, which need not exist. A text is why the data is not of the task. */
  async survey(request: Request, folder: string | undefined, scratch: string): Promise<ImportPreview | string> {
    [this.#plan, this.#fraction] = [undefined, 0];
    const workspace = folder && Workspace.exists(folder) ? await Workspace.open(folder, this.#warn) : undefined;
    const paths = await findDataSets(request.paths);
    const isMerge = paths.length === 1 && (await stat(paths[0]!)).isDirectory() && Workspace.exists(paths[0]!);
    try {
      this.#plan = await (isMerge
        ? planMerge(paths[0]!, request, workspace)
        : planImport(paths, request, workspace, scratch));
    } catch (error) {
      if (error instanceof Misfit) return error.message;
      throw error;
    }
    return this.#plan.preview;
  }

  async write(staging: string, firstNumber: number): Promise<void> {
    const plan = this.#plan!;
    const { steps } = countsOf(plan.preview);
    await plan.write(staging, firstNumber, (count) => (this.#fraction += count / steps));
  }

  async export(folder: string, request: ExportRequest): Promise<ExportResult> {
    return writeExport(await Workspace.open(folder, this.#warn), request, (fraction) => (this.#fraction = fraction));
  }
}
