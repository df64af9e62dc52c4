import { existsSync } from "node:fs";
import { appendFile, mkdir } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Settings } from "../../protocol/policy.ts";
import { readStored, replaceStored } from "./files.ts";
import { newId } from "./ids.ts";
import { episodeListSchema } from "./policy-store.ts";
import { EVENTS_FILE, scalarRecord, versionRecord } from "./tensorboard.ts";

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

  /** Adds one point to each of TensorBoard's curves `group/NAME`. */
  async plot(step: number, group: string, values: Readonly<Record<string, number>>): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    const path = join(this.#folder, EVENTS_FILE);
    const scalars = Object.entries(values).map(([name, value]) => ({ tag: `${group}/${name}`, value }));
    await appendFile(
      path,
      Buffer.concat([...(existsSync(path) ? [] : [versionRecord()]), scalarRecord(step, scalars)]),
    );
  }

  async record(run: RunRecord, metrics: object): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    await replaceStored(join(this.#folder, "run.json"), { id: this.id, ...run }, episodeListSchema, RUN_VERSION);
    await appendFile(join(this.#folder, "metrics.jsonl"), `${JSON.stringify({ version: RUN_VERSION, ...metrics })}\n`);
  }
}
