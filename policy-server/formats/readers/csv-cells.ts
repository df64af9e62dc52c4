/** The header and the cells of a CSV file, as people save it. */
import { parse } from "csv-parse/sync";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { type Line, textLines } from "./text-lines.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const MOST_TITLE_LINES = 100;

export type Header = { readonly headings: string[]; readonly delimiter: string; readonly line: number };
export type Cells = { readonly cells: string[]; readonly line: number };

/** Undefined while a quoted cell is still open. Most lines have no quotes, and splitting is many times faster. */
function cellsOf(text: string, delimiter: string): string[] | undefined {
  if (!text.includes('"')) return text.split(delimiter);
  try {
    return parse(text, { delimiter, relax_quotes: true, ltrim: delimiter !== "\t" })[0];
  } catch {
    return undefined;
  }
}

/** The first line that is surely the header, or else the first that is likely to be. Above it may stand a title. */
export async function findHeader(
  path: string,
  judge: (headings: string[]) => "sure" | "likely" | undefined,
): Promise<Header | undefined> {
  let likeliest: Header | undefined;
  for await (const lines of textLines(path)) {
    for (const { text, number } of lines.filter(({ number }) => number <= MOST_TITLE_LINES)) {
      for (const delimiter of DELIMITERS) {
        const headings = cellsOf(text.replace(/^#\s*/, ""), delimiter) ?? [];
        const verdict = judge(headings);
        if (verdict === "sure") return { headings, delimiter, line: number };
        if (verdict) likeliest ??= { headings, delimiter, line: number };
      }
    }
    if ((lines.at(-1)?.number ?? 0) > MOST_TITLE_LINES) break;
  }
  return likeliest;
}

/** The rows under the header, many at a time. Each must reach the column `last`. */
export async function* rowsUnder(
  path: string,
  { headings, delimiter, line }: Header,
  last: number,
): AsyncGenerator<Iterable<Cells>> {
  const isFilled = (cell: string): boolean => cell.trim() !== "";
  let open: Line | undefined;
  function* rowsIn(lines: readonly Line[]): Generator<Cells> {
    for (const next of lines) {
      if (next.number <= line) continue;
      const { text, number }: Line = open ? { text: `${open.text}\n${next.text}`, number: open.number } : next;
      const cells: string[] | undefined = open && !next.text.includes('"') ? undefined : cellsOf(text, delimiter);
      open = cells ? undefined : { text, number };
      if (!cells) requireWithin("lineBytes", text.length, `The quotation that begins on line ${number}`);
      if (!cells?.some(isFilled)) continue;
      const isComment = text.startsWith("#") && cells.length <= last;
      // Files that were joined end to end repeat their header.
      if (isComment || cells.every((cell, at) => cell === headings[at])) continue;
      if (cells.length <= last || cells.slice(headings.length).some(isFilled)) {
        const hint = cells.length > headings.length && delimiter === "," ? " Decimal commas need quotes." : "";
        throw new InputError(`Line ${number} has ${cells.length} cells, and the header has ${headings.length}.${hint}`);
      }
      yield { cells, line: number };
    }
  }
  for await (const lines of textLines(path)) yield rowsIn(lines);
  if (open) throw new InputError(`Line ${open.number} opens a quotation that is never closed.`);
}
