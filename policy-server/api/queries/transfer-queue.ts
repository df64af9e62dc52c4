import { EventEmitter } from "node:events";
import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import pLimit from "p-limit";
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type {
  ExportFormat,
  ExportResult,
  ImportPreview,
  Upload,
  UploadPreview,
  UploadResult,
} from "../../../protocol/transfer.ts";
import type { Fetched } from "../../deploy/fetch-episodes.ts";
import { logOfRunner } from "../../deploy/runner-log.ts";
import { Misfit } from "../../formats/source.ts";
import { type Transfer, withTransfer } from "../../formats/transfer.ts";
import type { GuardAddress } from "../../robot/guard-connection.ts";
import { listFolder } from "../../workspace/files.ts";
import { newId } from "../../workspace/ids.ts";
import { beside, folderNameOf, isBlank } from "../../workspace/neighbours.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { Uploads } from "./uploads.ts";

const ENDINGS: Readonly<Record<ExportFormat, string>> = { lerobot: "", robomimic: ".hdf5", csv: ".csv" };

/** Imports and exports for the Data screen. The work is done in another process, so the robot can go on. */
export class TransferQueue extends EventEmitter<{ progress: [fraction: number]; arrived: [EpisodeSummary[]] }> {
  readonly uploads: Uploads;
  readonly #workspace: Workspace;
  readonly #takeNumbers: (count: number) => Promise<number>;
  readonly #closing = new AbortController();
  readonly #queue = pLimit(1);

  constructor(workspace: Workspace, uploads: Uploads, takeNumbers: (count: number) => Promise<number>) {
    super();
    this.uploads = uploads;
    this.#takeNumbers = takeNumbers;
    this.#workspace = workspace;
  }

  preview(upload: Upload): Promise<UploadPreview> {
    return this.#inTurn((transfer) => this.#place(transfer, upload));
  }

  import(upload: Upload): Promise<UploadResult> {
    return this.#inTurn(async (transfer) => {
      const { workspace, episodes } = await this.#place(transfer, upload, true);
      const isHere = workspace === this.#workspace.folder;
      const counts = await (isHere
        ? transfer.addTo(this.#workspace, this.#takeNumbers)
        : transfer.addToFolder(workspace));
      const added = new Set(episodes.filter(({ isNew }) => isNew).map(({ id }) => id));
      if (isHere)
        this.emit(
          "arrived",
          (await this.#workspace.episodes.list()).filter(({ id }) => added.has(id)),
        );
      await this.uploads.drop(upload.batch);
      return { ...counts, neighbour: isHere ? null : basename(workspace) };
    });
  }

  export(request: {
    format: ExportFormat;
    video: boolean;
    corrections?: boolean;
    episodes?: string[];
  }): Promise<ExportResult> {
    const { folder } = this.#workspace;
    const out = join(folder, "exports", `${request.format}-${newId()}${ENDINGS[request.format]}`);
    return this.#inTurn((transfer) => transfer.export(folder, { ...request, out }));
  }

  /** What has arrived is announced even if the link is then lost. */
  fetch(address: GuardAddress): Promise<Fetched> {
    return this.#queue(async () => {
      const [{ fetchEpisodes }, log] = [await import("../../deploy/fetch-episodes.ts"), await logOfRunner(address)];
      const before = new Set((await this.#workspace.episodes.list()).map(({ id }) => id));
      const ended = new AbortController();
      this.#closing.signal.addEventListener("abort", () => log.close(), { signal: ended.signal });
      try {
        return await fetchEpisodes(log, this.#workspace, () => this.#takeNumbers(1));
      } finally {
        ended.abort();
        log.close();
        const all = await this.#workspace.episodes.list();
        this.emit(
          "arrived",
          all.filter(({ id }) => !before.has(id) && log.ids.includes(id)),
        );
      }
    });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#queue(() => undefined);
  }

  /** This workspace if the data fits it. Otherwise one beside it that is named after the data: new, or fitting. */
  async #place(transfer: Transfer, { batch, options, apart }: Upload, isFinal = false): Promise<UploadPreview> {
    const namedFrom = this.uploads.folderOf(batch);
    if (!existsSync(namedFrom)) throw new InputError("Those files are no longer here. Choose them again.");
    // A cut does not change the pictures, which an earlier preview has decoded.
    const request = { paths: [namedFrom], namedFrom, options, checkPictures: !isFinal && !options.cutAt };
    const tryIn = ({ folder, task }: Workspace): Promise<ImportPreview | Misfit> =>
      transfer.preview({ ...request, task }, folder).catch((error: unknown) => {
        if (error instanceof Misfit) return error;
        throw error;
      });
    const here = apart || isBlank(this.#workspace.folder) ? undefined : await tryIn(this.#workspace);
    if (here && !(here instanceof Misfit)) return { ...here, workspace: this.#workspace.folder, misfit: null };

    const misfit = here?.message ?? null;
    let own = await transfer.preview(request);
    for (let copy = 1; ; copy++) {
      const workspace = beside(this.#workspace.folder, folderNameOf(own.task) + (copy > 1 ? `-${copy}` : ""));
      if (!existsSync(workspace) || (await listFolder(workspace).catch(() => [""])).length === 0)
        return { ...own, workspace, misfit };
      if (workspace === this.#workspace.folder || !Workspace.exists(workspace)) continue;
      const there = await tryIn(await Workspace.open(workspace, this.#workspace.warn));
      if (!(there instanceof Misfit)) return { ...there, workspace, misfit };
      // A transfer carries out what it previewed last.
      own = await transfer.preview(request);
    }
  }

  #inTurn<T>(use: (transfer: Transfer) => Promise<T>): Promise<T> {
    const { signal } = this.#closing;
    const onProgress = (fraction: number): void => void this.emit("progress", fraction);
    return this.#queue(() => {
      signal.throwIfAborted();
      return withTransfer({ warn: this.#workspace.warn, onProgress, signal, inBackground: true }, use);
    });
  }
}
