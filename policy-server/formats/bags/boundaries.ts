import type { EndReason } from "../../../protocol/episode.ts";
import type { Task } from "../../../protocol/task.ts";
import { asJson } from "../../robot/decoding.ts";
import { absolute } from "./bag.ts";
import type { Recording } from "./recording.ts";

/** In the station's order of precedence. */
const SIGNALS = ["discard", "failure", "success", "timeout", "reset"] as const;

type Watched = { readonly reason: EndReason; readonly varies: boolean; value?: string };

/** The message's `data`, or all of it but the header. */
function valueOf(message: unknown): string {
  const { data, ...rest } = asJson(message) as Record<string, unknown>;
  return JSON.stringify(data ?? { ...rest, header: undefined });
}

/** Follows the topics that end a bag's episodes: the task's own signals, and the one that is named to cut on. */
export class Boundaries {
  readonly #watched: ReadonlyMap<string, Watched>;
  readonly #raised = new Set<EndReason>();

  /** A topic whose value never varies is a marker: each of its messages counts. */
  static async of(bag: Recording, task: Task, cutOn: string | undefined): Promise<Boundaries> {
    const named = [...SIGNALS.map((signal) => [task[signal]?.topic, signal] as const), [cutOn, "unknown"] as const];
    const watched = new Map<string, Watched>();
    for (const [name, reason] of named) {
      if (!name || watched.has(absolute(name))) continue;
      const values = new Set<string>();
      for await (const message of bag.messages([absolute(name)]))
        if (values.add(valueOf(message.read())).size > 1) break;
      watched.set(absolute(name), { reason, varies: values.size > 1 });
    }
    return new Boundaries(watched);
  }

  private constructor(watched: ReadonlyMap<string, Watched>) {
    this.#watched = watched;
  }

  get topics(): string[] {
    return [...this.#watched.keys()];
  }

  /** Between episodes: while a signal stays true, or a Bool to cut on is not. */
  get isOutside(): boolean {
    return [...this.#watched.values()].some(
      ({ reason, varies, value }) => varies && value === (reason === "unknown" ? "false" : "true"),
    );
  }

  receive(topic: string, message: unknown): void {
    const watched = this.#watched.get(topic);
    if (!watched) return;
    const value = valueOf(message);
    const isNews = !watched.varies || value !== watched.value;
    if (isNews && (watched.reason === "unknown" || value !== "false")) this.#raised.add(watched.reason);
    watched.value = value;
  }

  /** Why the episode has ended since the last call, if it has. */
  take(): EndReason | undefined {
    const reason = [...SIGNALS, "unknown" as const].find((each) => this.#raised.has(each));
    this.#raised.clear();
    return reason;
  }
}
