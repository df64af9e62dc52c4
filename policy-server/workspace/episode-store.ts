import { mkdir, rm, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import {
  EPISODE_VERSION,
  type EpisodeHeader,
  type EpisodeSummary,
  episodeSummarySchema,
} from "../../protocol/episode.ts";
import { messageOf } from "../../protocol/errors.ts";
import { type Frame, FRAME_TOPIC_PREFIX, frameSchema } from "../../protocol/vision.ts";
import { lackOfRoom } from "./disk-space.ts";
import {
  type EpisodeFile,
  newestAtEachStep,
  type ReadOptions,
  readEpisodeFile,
  readEpisodeSummary,
} from "./episode-reader.ts";
import { repairEpisodeFile, summariseUnindexed } from "./episode-repair.ts";
import { EpisodeWriter } from "./episode-writer.ts";
import { FileCache } from "./file-cache.ts";
import { listFolder } from "./files.ts";
import { newId } from "./ids.ts";

export type Warn = (message: string) => void;

/** The episodes/ folder. A file that cannot be read is reported and passed over. */
export class EpisodeStore {
  /** Why this process may record no more, once that is so. */
  refusal: string | undefined;
  readonly #folder: string;
  readonly #warn: Warn;
  /** By file name; null for a file that has been reported as unreadable. */
  readonly #known = new Map<string, EpisodeSummary | null>();
  /** File names by id. */
  readonly #names = new Map<string, string>();
  /** Paths by id, of episodes that other computers are still recording. */
  readonly #elsewhere = new Map<string, string>();
  readonly #index: FileCache<EpisodeSummary>;
  #lastNumber = 0;

  constructor(folder: string, warn: Warn) {
    this.#folder = folder;
    this.#warn = warn;
    this.#index = new FileCache(join(folder, "..", "cache", "episodes-1.jsonl"), episodeSummarySchema);
  }

  /** In recording order. An episode that is being written, or was cut short, is listed only with `unfinished`. */
  async list({ unfinished = false } = {}): Promise<EpisodeSummary[]> {
    const open: EpisodeSummary[] = [];
    for (const name of await this.#unindexed()) {
      if (unfinished) await this.#reporting(name, async (path) => void open.push(await summariseUnindexed(path)));
    }
    // A copy of a file under another name is still one episode.
    const byId = new Map<string, EpisodeSummary>();
    for (const summary of [...open, ...this.#known.values()]) if (summary) byId.set(summary.id, summary);
    return [...byId.values()].sort((a, b) => a.number - b.number || a.id.localeCompare(b.id));
  }

  /** A file that was renamed is found once it has been listed. */
  pathOf(id: string): string {
    const name = this.#names.get(id);
    if (name) return join(this.#folder, name);
    return this.#elsewhere.get(id) ?? join(this.#folder, `${basename(id)}.mcap`);
  }

  /** Reads an episode from `path` until the whole of it is listed here. */
  locateUnfinished(id: string, path: string): void {
    this.#elsewhere.set(id, path);
  }

  read(id: string, options?: ReadOptions): Promise<EpisodeFile> {
    return readEpisodeFile(this.pathOf(id), options);
  }

  /** By camera, the frame that each step saw, and then the last one. */
  async readFrames(id: string): Promise<Record<string, (Frame | null)[]>> {
    const episode = await this.read(id, { withMessages: (topic) => topic.startsWith(FRAME_TOPIC_PREFIX) });
    const framesOf = (camera: string): (Frame | null)[] =>
      newestAtEachStep(
        episode,
        episode.messages.filter(({ topic }) => topic === FRAME_TOPIC_PREFIX + camera),
      ).map((logged) => frameSchema.safeParse(logged?.message).data ?? null);
    return Object.fromEntries((episode.header.task.cameras ?? []).map(({ name }) => [name, framesOf(name)]));
  }

  /** Only the holder of the workspace's lock records, after `repair`. */
  begin(header: Pick<EpisodeHeader, "kind" | "operator" | "operatorName" | "task">): EpisodeWriter {
    const id = newId();
    const identity = { id, number: this.takeNumbers(1), startedAt: new Date().toISOString() };
    const path = join(this.#folder, `${id}.mcap`);
    return new EpisodeWriter(path, { version: EPISODE_VERSION, ...identity, ...header }, () => this.lackOfRoom());
  }

  /** The first of `count` numbers that no other episode will get. Only for the holder of the lock. */
  takeNumbers(count: number): number {
    this.#lastNumber += count;
    return this.#lastNumber - count + 1;
  }

  /** Why nothing more should be recorded. */
  async lackOfRoom(): Promise<string | undefined> {
    return this.refusal ?? lackOfRoom(this.#folder);
  }

  /** Whether any file is being recorded, or needs `repair`. */
  async hasUnfinished(): Promise<boolean> {
    return (await this.#unindexed()).length > 0;
  }

  /** Closes the files that a crash left open, keeping each original beside it as .cut. */
  async repair(): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    for (const name of await this.#unindexed()) {
      await this.#reporting(name, async (path) => {
        if ((await stat(path)).size === 0) return rm(path);
        await repairEpisodeFile(path);
        const { id, steps } = (await readEpisodeSummary(path))!;
        this.#warn(`Episode ${id} was cut short; its ${steps} saved steps were recovered.`);
      });
    }
    this.#lastNumber = (await this.list()).at(-1)?.number ?? 0;
  }

  /** Takes in new files, and returns the names of those that have no index. */
  async #unindexed(): Promise<string[]> {
    const unindexed: string[] = [];
    for (const name of await listFolder(this.#folder)) {
      if (!name.endsWith(".mcap") || name.startsWith(".")) continue;
      // A merge may bring the rest of an episode that was cut short. No other file ever changes.
      if (this.#known.has(name) && this.#known.get(name)?.outcome !== "crash") continue;
      await this.#reporting(name, async (path) => {
        const summary = await this.#index.get(path, () => readEpisodeSummary(path));
        if (!summary) return void unindexed.push(name);
        this.#known.set(name, summary);
        if (!this.#names.has(summary.id)) this.#names.set(summary.id, name);
      });
    }
    await this.#index.save();
    return unindexed;
  }

  async #reporting(name: string, work: (path: string) => Promise<void>): Promise<void> {
    try {
      await work(join(this.#folder, name));
    } catch (error) {
      this.#known.set(name, null);
      this.#warn(`${messageOf(error)} The file is left as it is, and skipped.`);
    }
  }
}
