/** Comparisons of clips in a CSV file. */
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Clip, Comparison } from "../../../protocol/feedback.ts";
import { columnName } from "./columns.ts";
import { findHeader, type Header, rowsUnder } from "./csv-cells.ts";

const MOST_COMPARISONS = 100_000;
const SIDES = ["left", "right"] as const;
/** Numbers are not among them, since tools differ on whether 0 or 1 is the left clip. */
const CHOICES = new Map<string, Comparison["choice"]>([
  ...(["left", "right", "tie", "skip"] as const).map((choice) => [choice, choice] as const),
  ["equal", "tie"],
]);

/** `clips` is undefined where one runs from an episode into the next. */
export type ComparisonLine = {
  readonly line: number;
  readonly choice: Comparison["choice"];
  readonly clips?: readonly [Clip, Clip];
};

export type ClipFinder = {
  /** From a clip as the command line writes it. */
  named(text: string): Clip;
  /** The episodes whose steps, end to end, the file's rows count. */
  counted(): readonly EpisodeSummary[];
};

const nameOf = (heading: string): string => columnName(heading).replace(/[_-]/g, "");

export function comparisonsHeader(path: string): Promise<Header | undefined> {
  return findHeader(path, (headings) => {
    const names = headings.map(nameOf);
    return names.includes("choice") && names.some((name) => name.startsWith("left")) ? "sure" : undefined;
  });
}

function clipsByRow(episodes: readonly EpisodeSummary[]): (row: number, steps: number) => Clip | undefined {
  let total = 0;
  const ends = episodes.map(({ steps }) => (total += steps));
  return (row, steps) => {
    if (row + steps > total)
      throw new InputError(`A clip ends at row ${row + steps - 1}, and the episodes have ${total} rows in all.`);
    const at = ends.findIndex((end) => row < end);
    const start = row - (ends[at - 1] ?? 0);
    return row + steps <= ends[at]! ? { episode: episodes[at]!.id, start, end: start + steps } : undefined;
  };
}

export async function readComparisons(path: string, finder: ClipFinder): Promise<ComparisonLine[]> {
  const header = await comparisonsHeader(path);
  if (!header) throw new InputError("It has no header row with the columns left, right and choice.");
  const names = header.headings.map(nameOf);
  const isByRow = names.includes("leftrow");
  const places = [...(isByRow ? ["left_row", "right_row", "steps"] : SIDES), "choice"].map((column) => {
    const [first, last] = [names.indexOf(nameOf(column)), names.lastIndexOf(nameOf(column))];
    if (first < 0 || first !== last) throw new InputError(`Line ${header.line}: there must be one column "${column}".`);
    return first;
  });
  const clipAt = isByRow ? clipsByRow(finder.counted()) : undefined;
  const whole = (text: string, least: number): number => {
    if (/^\d+([.,]0)?$/.test(text) && Number.parseInt(text) >= least) return Number.parseInt(text);
    throw new InputError(`"${text.slice(0, 60)}" must be a whole number from ${least} up.`);
  };

  const found: ComparisonLine[] = [];
  for await (const rows of rowsUnder(path, header, Math.max(...places))) {
    for (const { cells, line } of rows) {
      if (found.length === MOST_COMPARISONS)
        throw new InputError(`It is over the limit of ${MOST_COMPARISONS.toLocaleString("en")} comparisons.`);
      const texts = places.map((place) => cells[place]!.normalize("NFKC").trim());
      try {
        const choice = CHOICES.get(texts.at(-1)!.toLowerCase());
        if (!choice)
          throw new InputError(`The choice is "${texts.at(-1)!.slice(0, 60)}", and must be left, right, tie or skip.`);
        const [left, right] = SIDES.map((_, side) =>
          clipAt ? clipAt(whole(texts[side]!, 0), whole(texts[2]!, 1)) : finder.named(texts[side]!),
        );
        found.push({ line, choice, clips: left && right && [left, right] });
      } catch (error) {
        throw error instanceof InputError ? new InputError(`Line ${line}: ${error.message}`) : error;
      }
    }
  }
  if (found.length === 0) throw new InputError("It holds no comparisons.");
  return found;
}
