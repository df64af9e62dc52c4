import { type FileHandle, open } from "node:fs/promises";
import { dirname } from "node:path";
import type { EpisodeEnd, EpisodeHeader, EpisodeSummary, Step } from "../../protocol/episode.ts";
import { explainWriteFault } from "./disk-space.ts";
import { EpisodeEncoder, type LoggedMessage } from "./episode-encoder.ts";
import { syncFolder } from "./files.ts";

const FLUSH_INTERVAL_MS = 500;

/** Records one episode. Nothing here makes the caller wait for the disk, except `finish`. */
export class EpisodeWriter {
  readonly id: string;
  /** Set once a write has failed. What reached the disk before that is recovered at the next start. */
  fault: string | undefined;
  /** Set when the disk is all but full, or the lock is lost. The episode should end, and can still be closed. */
  shortage: string | undefined;
  readonly #path: string;
  readonly #findShortage: () => Promise<string | undefined>;
  readonly #encoder: EpisodeEncoder;
  readonly #timer = setInterval(() => this.#append(this.#encoder.take()), FLUSH_INTERVAL_MS);
  #file: FileHandle | undefined;
  #writes = Promise.resolve();

  constructor(path: string, header: EpisodeHeader, findShortage: () => Promise<string | undefined>) {
    this.#findShortage = findShortage;
    this.id = header.id;
    this.#path = path;
    this.#encoder = new EpisodeEncoder(header);
    this.#append(this.#encoder.take());
  }

  message(message: LoggedMessage): void {
    this.#encoder.message(message);
  }

  step(step: Step): void {
    this.#encoder.step(step);
  }

  /** Resolves once all that was logged so far can be read from the file. */
  flush(): Promise<void> {
    this.#append(this.#encoder.take());
    return this.#writes;
  }

  async finish(end: EpisodeEnd): Promise<EpisodeSummary> {
    clearInterval(this.#timer);
    const { bytes, summary } = this.#encoder.finish(end);
    this.#append(bytes);
    await this.#writes;
    await this.#file?.close();
    return summary;
  }

  #append(bytes: Uint8Array): void {
    this.#writes = this.#writes
      .then(async () => {
        if (this.fault || bytes.length === 0) return;
        const isNew = !this.#file;
        this.#file ??= await open(this.#path, "ax");
        await this.#file.writeFile(bytes);
        await this.#file.datasync();
        if (isNew) await syncFolder(dirname(this.#path));
        this.shortage = await this.#findShortage();
      })
      .catch((error: unknown) => {
        this.fault = explainWriteFault(error);
      });
  }
}
