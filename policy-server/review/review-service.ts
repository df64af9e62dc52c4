import type { MapRequest } from "../../protocol/queries.ts";
import { Random } from "../../protocol/random.ts";
import type { Frame } from "../../protocol/vision.ts";
import { mapValues } from "../engine/arrays.ts";
import type { RobotModel } from "../robot/urdf.ts";
import type { Warn } from "../workspace/episode-store.ts";
import { Workspace } from "../workspace/workspace.ts";
import { Assessors } from "./assessor.ts";
import { HealthCache } from "./health-cache.ts";
import { mapFields } from "./field-map.ts";
import { choosePair } from "./pairs.ts";
import { readReplay } from "./replay.ts";
import { loadRobotModel } from "./robot-model.ts";

/** Compare plays two at once. */
const KEPT_EPISODES = 2;

/** Reads the log for the screens. It answers in JSON text, which the station's thread passes on without parsing. */
export class ReviewService {
  readonly #warn: Warn;
  readonly #random = new Random(Math.random(), "pairs");
  /** Of the episodes that were last asked for, oldest first. */
  readonly #frames = new Map<string, Record<string, (Frame | null)[]>>();
  #model: Promise<RobotModel | undefined> | undefined;
  #healthCache: HealthCache | undefined;
  #opened: { readonly workspace: Workspace; readonly assessors: Assessors } | undefined;

  constructor(warn: Warn) {
    this.#warn = warn;
  }

  async replay(folder: string, episode: string): Promise<string> {
    const { workspace, assessors } = await this.#open(folder);
    return JSON.stringify(
      await readReplay(
        workspace,
        assessors,
        episode,
        await (this.#model ??= loadRobotModel(workspace, workspace.task)),
      ),
    );
  }

  async frames(folder: string, episode: string, start: number, count: number): Promise<string> {
    const frames =
      this.#frames.get(episode) ?? (await (await this.#open(folder)).workspace.episodes.readFrames(episode));
    this.#frames.delete(episode);
    if (this.#frames.set(episode, frames).size > KEPT_EPISODES) this.#frames.delete(this.#frames.keys().next().value!);
    return JSON.stringify(mapValues(frames, (all) => all.slice(start, start + count)));
  }

  async nextPair(folder: string): Promise<string> {
    const { workspace, assessors } = await this.#open(folder);
    return JSON.stringify(await choosePair(workspace, await assessors.newest("rewards"), this.#random));
  }

  async map(folder: string, request: MapRequest): Promise<string> {
    return JSON.stringify(await mapFields((await this.#open(folder)).workspace, request));
  }

  async health(folder: string, episodes: readonly string[]): Promise<string> {
    const { workspace } = await this.#open(folder);
    await workspace.episodes.list();
    return JSON.stringify(await (this.#healthCache ??= new HealthCache(workspace)).findings(episodes));
  }

  async #open(folder: string): Promise<{ workspace: Workspace; assessors: Assessors }> {
    if (this.#opened) return this.#opened;
    const workspace = await Workspace.open(folder, this.#warn);
    return (this.#opened = { workspace, assessors: new Assessors(workspace) });
  }
}
