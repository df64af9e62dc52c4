import { type FileHandle, open } from "node:fs/promises";
import type { EpisodeEnd, EpisodeHeader, EpisodeSummary, Step } from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import { EpisodeEncoder, type LoggedMessage } from "./episode-encoder.ts";

const FLUSH_INTERVAL_MS = 500;

/** Records one episode. Nothing here makes the caller wait for the disk, except `finish`. */
export class EpisodeWriter {
  readonly id: string;
  /** Set once a write has failed. What reached the disk before that is recovered at the next start. */
  fault: string | undefined;
  readonly #path: string;
  readonly #encoder: EpisodeEncoder;
  readonly #timer = setInterval(() => this.#append(this.#encoder.take()), FLUSH_INTERVAL_MS);
  #file: FileHandle | undefined;
  #writes = Promise.resolve();

  constructor(path: string, header: EpisodeHeader) {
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
        this.#file ??= await open(this.#path, "ax");
        await this.#file.writeFile(bytes);
        await this.#file.datasync();
      })
      .catch((error: unknown) => {
        this.fault = `The episode cannot be saved: ${messageOf(error)}.`;
      });
  }
}
