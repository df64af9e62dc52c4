/** Logged frames as a trainable encoder takes them: decoded and scaled once, and then read from the workspace's cache/ folder. */
import { createHash } from "node:crypto";
import { closeSync, createWriteStream, openSync, readSync } from "node:fs";
import { mkdir, rename, rm, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Episode } from "../../protocol/episode.ts";
import { codeOf, InputError } from "../../protocol/errors.ts";
import { imagePort, type Pixels } from "../../protocol/vision.ts";
import { Composer } from "../engine/composer.ts";
import { loadModel, type Model } from "../engine/inference.ts";
import { unlessMissing } from "../workspace/files.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { loggedPixels } from "./logged-pixels.ts";
import { scaledPicture } from "./trained-encoder.ts";

const CACHE_VERSION = 1;

/** The disk is at fault, and not the episode. */
export class FrameCacheError extends InputError {}

export class FrameCache {
  readonly #workspace: Workspace;
  readonly #folder: string;
  readonly #scaler: Model;
  readonly #step: Uint8Array;

  static async open(workspace: Workspace, cameras: readonly string[], size: number): Promise<FrameCache> {
    const graph = new Composer("scaler");
    const value = scaledPicture(graph, graph.input({ ...imagePort("any"), name: "image" }), size);
    const scaler = await loadModel(graph.finish([{ name: "scaled", value, shape: ["batch", size, size, 3] }]));
    return new FrameCache(workspace, cameras, size, scaler);
  }

  private constructor(
    workspace: Workspace,
    readonly cameras: readonly string[],
    readonly size: number,
    scaler: Model,
  ) {
    this.#workspace = workspace;
    const key = createHash("sha256")
      .update(JSON.stringify([cameras, size]))
      .digest("hex")
      .slice(0, 16);
    this.#folder = join(workspace.folder, "cache", `frames-${CACHE_VERSION}`, key);
    this.#scaler = scaler;
    this.#step = new Uint8Array(3 * size * size * cameras.length);
  }

  /** Makes its steps readable. */
  async add(episode: Episode): Promise<void> {
    const path = this.#pathOf(episode.header.id);
    const bytes = this.#step.length * (episode.steps.length + 1);
    if ((await unlessMissing(stat(path)))?.size === bytes) return;
    // A cache must not take the room that the next episode needs.
    const lack = await this.#workspace.episodes.lackOfRoom();
    if (lack) throw new FrameCacheError(`The frames cannot be cached for training. ${lack}`);
    const unfinished = `${path}.${process.pid}`;
    try {
      await mkdir(this.#folder, { recursive: true });
      await pipeline(this.#scaled(episode), createWriteStream(unfinished));
      await rename(unfinished, path);
    } catch (error) {
      await rm(unfinished, { force: true }).catch(() => undefined);
      if (!codeOf(error)) throw error;
      throw new FrameCacheError(`The frames cannot be cached in ${this.#folder} (${codeOf(error)}).`);
    }
  }

  /** The next call overwrites them. Only the operating system keeps any in memory, and only while it has room. */
  read(episode: string, step: number): Uint8Array {
    const { length } = this.#step;
    let file: number | undefined;
    try {
      file = openSync(this.#pathOf(episode), "r");
      if (readSync(file, this.#step, 0, length, step * length) === length) return this.#step;
    } catch (error) {
      if (codeOf(error) !== "ENOENT") throw error;
    } finally {
      if (file !== undefined) closeSync(file);
    }
    throw new FrameCacheError(`Frames were removed from ${this.#folder} during training. Train again to rebuild them.`);
  }

  dispose(): Promise<void> {
    return this.#scaler.dispose();
  }

  async *#scaled(episode: Episode): AsyncGenerator<Uint8Array> {
    for await (const images of loggedPixels(this.#workspace, episode, this.cameras))
      for (const image of images) yield await this.#scale(image);
  }

  async #scale({ width, height, rgb }: Pixels): Promise<Uint8Array> {
    if (width === this.size && height === this.size) return rgb;
    const { scaled } = await this.#scaler.run({ image: { data: rgb, shape: [1, height, width, 3] } });
    return Uint8Array.from(scaled!);
  }

  #pathOf(episode: string): string {
    return join(this.#folder, `${basename(episode)}.rgb`);
  }
}
