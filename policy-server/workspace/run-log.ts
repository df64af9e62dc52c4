import { appendFile, mkdir } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Settings } from "../../protocol/policy.ts";
import { readStored, replaceFile, toJson } from "./files.ts";
import { newId } from "./ids.ts";
import { episodeListSchema } from "./policy-store.ts";

const RUN_VERSION = 1;

export type RunRecord = {
  readonly method: string;
  readonly settings: Settings;
  readonly seed: number;
  readonly device: string;
  /** The policy that this run went on from. */
  readonly resumedFrom: string | null;
  readonly episodes: readonly string[];
};

/** runs/<id>/: what one spell of training used, and how it went. */
export class RunLog {
  readonly id: string;
  readonly #folder: string;

  constructor(runsFolder: string, id = newId()) {
    this.id = id;
    this.#folder = join(runsFolder, basename(id));
  }

  async readEpisodes(): Promise<string[] | undefined> {
    return (await readStored(join(this.#folder, "run.json"), episodeListSchema, RUN_VERSION))?.episodes;
  }

  async record(run: RunRecord, metrics: object): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    await replaceFile(join(this.#folder, "run.json"), toJson({ version: RUN_VERSION, id: this.id, ...run }));
    await appendFile(join(this.#folder, "metrics.jsonl"), `${JSON.stringify({ version: RUN_VERSION, ...metrics })}\n`);
  }
}
