/** Which policy versions stay. Live training publishes one every few seconds, and few of them matter for long. */
import { z } from "zod";
import { messageOf } from "../../protocol/errors.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { Warn } from "./episode-store.ts";
import { LineLog } from "./line-log.ts";
import { numberOf } from "./policy-store.ts";

const KEPT_VERSION = 1;
/** This many of the newest all stay. Then every 2nd up to twice that age, every 4th up to twice that, and so on. */
const ALL_KEPT = 32;

const lineSchema = z.object({
  version: z.literal(KEPT_VERSION),
  at: z.string(),
  policy: z.string(),
  reason: z.enum(["exported", "evaluated", "pinned", "unpinned"]),
});
type Line = z.infer<typeof lineSchema>;
export type KeepReason = Exclude<Line["reason"], "unpinned">;

/** kept.jsonl: the versions that must never be thinned out, and why. */
export class KeptLog {
  /** True once a line could not be read: it may have named any version. */
  isDamaged = false;
  readonly #log: LineLog<Line>;
  readonly #warn: Warn;

  constructor(path: string, warn: Warn) {
    this.#warn = warn;
    this.#log = new LineLog(path, lineSchema, KEPT_VERSION, (message) => {
      this.isDamaged = true;
      warn(`${message} No policy is thinned out until it is mended or removed.`);
    });
  }

  pin(policy: string, pinned: boolean): Promise<void> {
    return this.#append(policy, pinned ? "pinned" : "unpinned");
  }

  /** A workspace that cannot be written to is not thinned either, so that is only a warning. */
  async note(policy: string, reason: "exported" | "evaluated"): Promise<void> {
    if ((await this.reasons()).get(policy)?.has(reason)) return;
    await this.#append(policy, reason).catch((error: unknown) =>
      this.#warn(`The workspace cannot record that ${policy} was ${reason}: ${messageOf(error)}.`),
    );
  }

  /** By version. */
  async reasons(): Promise<Map<string, Set<KeepReason>>> {
    const reasons = new Map<string, Set<KeepReason>>();
    for (const { policy, reason } of await this.#log.read()) {
      const own = reasons.get(policy) ?? new Set<KeepReason>();
      if (reason === "unpinned") own.delete("pinned");
      else own.add(reason);
      if (own.size > 0) reasons.set(policy, own);
      else reasons.delete(policy);
    }
    return reasons;
  }

  #append(policy: string, reason: Line["reason"]): Promise<void> {
    return this.#log.appendLine({ version: KEPT_VERSION, at: new Date().toISOString(), policy, reason });
  }
}

type Version = Pick<PolicyCard, "id" | "run" | "thinnable">;

/** The ids that the rule gives up, of `cards` listed oldest first. The last version of each run stays. */
export function surplus(cards: readonly Version[], kept: ReadonlySet<string>): string[] {
  const newest = numberOf(cards.at(-1)?.id ?? "0");
  const lastOfRun = new Map(cards.map(({ run, id }) => [run, id]));
  return cards
    .filter(({ id, run, thinnable }) => {
      const age = newest - numberOf(id);
      if (!thinnable || age < ALL_KEPT || kept.has(id) || lastOfRun.get(run) === id) return false;
      return numberOf(id) % 2 ** (1 + Math.floor(Math.log2(age / ALL_KEPT))) !== 0;
    })
    .map(({ id }) => id);
}
