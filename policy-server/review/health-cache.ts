import { join } from "node:path";
import { z } from "zod";
import { messageOf } from "../../protocol/errors.ts";
import { type Finding, findingSchema } from "../../protocol/health.ts";
import { FileCache } from "../workspace/file-cache.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { examine } from "./health.ts";

/** The health of a workspace's episodes. Each file is looked over once. */
export class HealthCache {
  readonly #workspace: Workspace;
  readonly #cache: FileCache<Finding[]>;

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    this.#cache = new FileCache(join(workspace.folder, "cache", "health-1.jsonl"), z.array(findingSchema));
  }

  /** By episode. */
  async findings(ids: readonly string[]): Promise<Record<string, Finding[]>> {
    const { episodes } = this.#workspace;
    const found = new Map<string, Finding[]>();
    for (const id of ids) {
      const findings = await this.#cache
        .get(episodes.pathOf(id), async () => {
          const episode = await episodes.read(id);
          const { length } = episode.steps;
          const text = `The file can be read only as far as step ${length}.`;
          return [
            ...(episode.complete ? [] : [{ kind: "damaged", text, start: length, end: length } as const]),
            ...examine(episode),
          ];
        })
        .catch((error: unknown): Finding[] => [{ kind: "damaged", text: messageOf(error), start: 0, end: 0 }]);
      found.set(id, findings);
    }
    await this.#cache.save();
    return Object.fromEntries(found);
  }
}
