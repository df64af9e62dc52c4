import { Random } from "../../protocol/random.ts";
import type { Warn } from "../workspace/episode-store.ts";
import { Workspace } from "../workspace/workspace.ts";
import { Assessors } from "./assessor.ts";
import { choosePair } from "./pairs.ts";
import { readReplay } from "./replay.ts";

/** Reads the log for the screens. It answers in JSON text, which the station's thread passes on without parsing. */
export class Desk {
  readonly #warn: Warn;
  readonly #random = new Random(Math.random(), "pairs");
  #opened: { readonly workspace: Workspace; readonly assessors: Assessors } | undefined;

  constructor(warn: Warn) {
    this.#warn = warn;
  }

  async replay(folder: string, episode: string): Promise<string> {
    const { workspace, assessors } = await this.#open(folder);
    return JSON.stringify(await readReplay(workspace, assessors, episode));
  }

  async nextPair(folder: string): Promise<string> {
    const { workspace, assessors } = await this.#open(folder);
    return JSON.stringify(await choosePair(workspace, await assessors.newest("rewards"), this.#random));
  }

  async #open(folder: string): Promise<{ workspace: Workspace; assessors: Assessors }> {
    if (this.#opened) return this.#opened;
    const workspace = await Workspace.open(folder, this.#warn);
    return (this.#opened = { workspace, assessors: new Assessors(workspace) });
  }
}
