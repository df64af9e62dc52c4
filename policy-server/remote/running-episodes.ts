import { createWriteStream, rmSync } from "node:fs";
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { EpisodeHeader } from "../../protocol/episode.ts";
import { readHeader } from "../workspace/episode-repair.ts";
import { newId } from "../workspace/ids.ts";

/** Copies of the episodes that stations are still recording, one for each. They are a cache: the stations hold the originals. */
export class RunningEpisodes {
  readonly #folder: string;
  /** By station. */
  readonly #paths = new Map<string, string>();

  constructor(workspaceFolder: string) {
    this.#folder = join(workspaceFolder, "cache", "running");
    rmSync(this.#folder, { recursive: true, force: true });
  }

  /** Replaces the station's last one, unless `check` throws. */
  async store(
    station: string,
    bytes: Readable,
    check: (header: EpisodeHeader) => void,
  ): Promise<{ id: string; path: string }> {
    const upload = join(this.#folder, `${newId()}.upload`);
    await mkdir(this.#folder, { recursive: true });
    try {
      await pipeline(bytes, createWriteStream(upload));
      const header = await readHeader(upload);
      check(header);
      const [path, previous] = [join(this.#folder, `${header.id}.mcap`), this.#paths.get(station)];
      await rename(upload, path);
      this.#paths.set(station, path);
      if (previous && previous !== path) await rm(previous, { force: true });
      return { id: header.id, path };
    } finally {
      await rm(upload, { force: true });
    }
  }
}
