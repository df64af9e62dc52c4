import { createHash } from "node:crypto";
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { streamEpisodeFile } from "../../workspace/episode-reader.ts";
import type { EpisodeStore } from "../../workspace/episode-store.ts";

const VALUES_AT_ONCE = 1024;

/** Names an episode by its observations and actions, as float32, so that it is the same in every format. */
export class Fingerprint {
  readonly #hash = createHash("sha256");
  /** Hashing each step by itself would take longer than reading it. */
  readonly #values = new Float32Array(VALUES_AT_ONCE);
  #count = 0;

  add({ observation, action = [] }: { readonly observation: number[]; readonly action?: number[] }): void {
    for (const vector of [observation, action]) {
      for (const value of vector) {
        if (this.#count === VALUES_AT_ONCE) this.#flush();
        // Text formats do not keep the sign of a zero.
        this.#values[this.#count++] = Math.fround(value) + 0;
      }
    }
  }

  finish(): string {
    this.#flush();
    return this.#hash.digest("hex").slice(0, 24);
  }

  #flush(): void {
    this.#hash.update(this.#values.subarray(0, this.#count));
    this.#count = 0;
  }
}

/** Gives ids to incoming episodes, and finds those that a workspace has already: imported, or recorded and exported. */
export class Identities {
  readonly #store: EpisodeStore | undefined;
  readonly #ids: ReadonlySet<string>;
  /** By their number of steps, the recorded episodes that have not been read. */
  readonly #unread = new Map<number, string[]>();
  /** By fingerprint. A data set may hold the same episode several times, and each counts. */
  readonly #recorded = new Map<string, string[]>();

  constructor(store?: EpisodeStore, episodes: readonly EpisodeSummary[] = []) {
    this.#store = store;
    this.#ids = new Set(episodes.map(({ id }) => id));
    for (const { id, steps } of episodes.filter(({ imported }) => !imported))
      this.#unread.set(steps, [...(this.#unread.get(steps) ?? []), id]);
  }

  /** `repeat` counts the episodes before it in its data set that have the same fingerprint. */
  async identify(fingerprint: string, steps: number, repeat: number): Promise<{ id: string; isNew: boolean }> {
    for (const id of this.#unread.get(steps)?.splice(0) ?? []) {
      const own = new Fingerprint();
      for await (const pieces of streamEpisodeFile(this.#store!.pathOf(id)))
        for (const piece of pieces) if ("step" in piece) own.add(piece.step);
      const found = own.finish();
      this.#recorded.set(found, [...(this.#recorded.get(found) ?? []), id]);
    }
    const id =
      this.#recorded.get(fingerprint)?.[repeat] ?? `imported-${fingerprint}${repeat > 0 ? `-${repeat + 1}` : ""}`;
    return { id, isNew: !this.#ids.has(id) };
  }
}
