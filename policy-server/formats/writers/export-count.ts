/** Which episodes an export takes, worked out without reading their steps. */
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { tallied } from "../../../protocol/numbers.ts";
import { taskMismatch } from "../../../protocol/task.ts";
import type { ExportCount, ExportFormat } from "../../../protocol/transfer.ts";
import { FRAME_TOPIC_PREFIX } from "../../../protocol/vision.ts";
import { readLoggedTopics } from "../../workspace/episode-reader.ts";
import { readHeader } from "../../workspace/episode-repair.ts";
import type { Workspace } from "../../workspace/workspace.ts";

type Choice = { readonly format: ExportFormat; readonly episodes?: readonly string[]; readonly video: boolean };

/** Episodes with no actions cannot share a table with the `acted` ones, so `summaries` holds only one of the two kinds. */
type Candidates = Record<"wanted" | "acted" | "summaries", EpisodeSummary[]> & { cameras: string[] };

export async function candidatesFor(workspace: Workspace, { format, episodes, video }: Choice): Promise<Candidates> {
  const chosen = episodes && new Set(episodes);
  const kept = new Set(
    (await workspace.reviewedEpisodes()).flatMap(({ id, outcome }) => (outcome === "discard" ? [] : id)),
  );
  const wanted = (await workspace.episodes.list()).filter(({ id, steps }) => steps > 0 && (chosen ?? kept).has(id));
  const acted = wanted.filter(({ imported }) => imported?.actions !== "none");
  const cameras = video && format !== "csv" ? (workspace.task.cameras ?? []).map(({ name }) => name) : [];
  return { wanted, acted, summaries: acted.length > 0 ? acted : wanted, cameras };
}

type Contents = { readonly misfit: string | undefined; readonly topics: readonly string[] };

export class ExportCounter {
  readonly #workspace: Workspace;
  readonly #known = new Map<string, Contents>();

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  async count(choice: Choice): Promise<ExportCount> {
    const { wanted, summaries, cameras } = await candidatesFor(this.#workspace, choice);
    const reasons = new Array<string | undefined>(wanted.length - summaries.length).fill("no actions were recorded");
    for (const { id } of summaries) {
      const { misfit, topics } = await this.#contentsOf(id);
      const blind = cameras.find((name) => !topics.includes(FRAME_TOPIC_PREFIX + name));
      reasons.push(misfit ?? (blind && `no pictures of "${blind}" were recorded. Without video they are exported too`));
    }
    return { episodes: reasons.filter((reason) => !reason).length, leftOut: tallied(reasons) };
  }

  async #contentsOf(id: string): Promise<Contents> {
    if (!this.#known.has(id)) {
      const { task, episodes } = this.#workspace;
      try {
        const misfit = taskMismatch(task, (await readHeader(episodes.pathOf(id))).task);
        this.#known.set(id, { misfit, topics: task.cameras ? await readLoggedTopics(episodes.pathOf(id)) : [] });
      } catch {
        return { misfit: "the file is damaged", topics: [] };
      }
    }
    return this.#known.get(id)!;
  }
}
