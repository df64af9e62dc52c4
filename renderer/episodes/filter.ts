import type { EndReason, EpisodeSummary } from "../../protocol/episode.ts";
import type { Mark } from "../../protocol/feedback.ts";
import { type Finding, isFault } from "../../protocol/health.ts";
import { stretchMarks, type Verdict } from "../../protocol/verdicts.ts";

/** An episode with the feedback on it. Its `outcome` is the one that counts. */
export type Reviewed = EpisodeSummary & {
  readonly recorded: EndReason;
  readonly verdict: Verdict;
  readonly findings?: readonly Finding[];
};

type Choices = Record<string, readonly [text: string, fits: (episode: Reviewed) => boolean]>;

const hasMark = ({ verdict }: Reviewed, wanted: Mark): boolean =>
  verdict.mark === wanted || stretchMarks(verdict).has(wanted);

export const FACETS = {
  outcome: {
    any: ["Any outcome", () => true],
    success: ["Success", ({ outcome }) => outcome === "success"],
    notSuccess: ["No success", ({ outcome }) => outcome !== "success" && outcome !== "discard"],
    failure: ["Failure", ({ outcome }) => outcome === "failure"],
    timeout: ["Out of time", ({ outcome }) => outcome === "timeout"],
    stopped: ["Stopped early", ({ outcome }) => !["success", "failure", "timeout", "discard"].includes(outcome)],
    discard: ["Discarded", ({ outcome }) => outcome === "discard"],
  },
  driver: {
    any: ["Any driver", () => true],
    demo: ["Demos", ({ kind }) => kind === "demo"],
    helped: ["With takeovers", ({ kind, humanSteps }) => kind === "run" && humanSteps > 0],
    unaided: ["Policy alone", ({ kind, humanSteps }) => kind === "run" && humanSteps === 0],
    imported: ["Imported", ({ imported }) => imported !== undefined],
  },
  feedback: {
    any: ["Any feedback", () => true],
    unmarked: ["Unmarked", (episode) => !hasMark(episode, "good") && !hasMark(episode, "bad")],
    good: ["Marked good", (episode) => hasMark(episode, "good")],
    bad: ["Marked bad", (episode) => hasMark(episode, "bad")],
    labelled: ["Redrawn", ({ verdict }) => verdict.labels.length > 0],
    noted: ["With notes", ({ verdict }) => verdict.notes.length > 0],
  },
  health: {
    any: ["Any health", () => true],
    faulty: ["Faulty data", ({ findings }) => findings?.some(isFault) ?? false],
    found: ["Any finding", ({ findings }) => Boolean(findings?.length)],
    sound: ["No fault", ({ findings }) => findings?.some(isFault) === false],
  },
} satisfies Record<string, Choices>;

export type Facet = keyof typeof FACETS;
export const FACET_NAMES = Object.keys(FACETS) as Facet[];
export type Filter = Readonly<Record<Facet | "text", string>>;
export const NO_FILTER: Filter = { text: "", outcome: "any", driver: "any", feedback: "any", health: "any" };

function mentions(
  { id, number, policy, operator, operatorName = "", imported, verdict }: Reviewed,
  word: string,
): boolean {
  const notes = verdict.notes.map(({ text }) => text);
  // A number would be found in nearly every id and version.
  const texts = /^#?\d+$/.test(word)
    ? notes
    : [id, policy ?? "", operator, operatorName, imported?.from ?? "", ...notes];
  return word.replace("#", "") === String(number) || texts.some((text) => text.toLowerCase().includes(word));
}

/** Newest first. */
export function filtered(episodes: readonly Reviewed[], filter: Filter): Reviewed[] {
  const words = filter.text.toLowerCase().split(/\s+/).filter(Boolean);
  const tests = FACET_NAMES.flatMap((facet) => (FACETS[facet] as Choices)[filter[facet]]?.[1] ?? []);
  return episodes
    .filter((episode) => tests.every((fits) => fits(episode)) && words.every((word) => mentions(episode, word)))
    .reverse();
}

/** The row that lies `by` rows below `current`, which the filter may have just dropped. */
export function neighbour(rows: readonly Reviewed[], current: Reviewed | undefined, by: number): Reviewed | undefined {
  if (!current) return rows[0];
  const at = rows.findIndex(({ id }) => id === current.id);
  const newer = rows.filter(({ number }) => number > current.number).length;
  const from = at >= 0 ? at : by > 0 ? newer - 1 : newer;
  return rows[Math.min(rows.length - 1, Math.max(0, from + by))];
}
