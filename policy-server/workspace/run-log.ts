import { appendFile, mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { Settings } from "../../protocol/policy.ts";
import { replaceFile, toJson } from "./files.ts";
import { newId } from "./ids.ts";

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
  readonly id = newId();
  readonly #folder: string;

  constructor(runsFolder: string) {
    this.#folder = join(runsFolder, this.id);
  }

  async record(run: RunRecord, metrics: object): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    await replaceFile(join(this.#folder, "run.json"), toJson({ version: RUN_VERSION, id: this.id, ...run }));
    await appendFile(join(this.#folder, "metrics.jsonl"), `${JSON.stringify({ version: RUN_VERSION, ...metrics })}\n`);
  }
}
