import { parse } from "csv-parse/sync";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Open, Row } from "../source.ts";
import { tabular } from "../tabular.ts";
import { columnName, Columns, isVectorColumn } from "./columns.ts";
import { Numbers } from "./numbers.ts";
import { type Line, textLines } from "./text-lines.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const MOST_TITLE_LINES = 100;

type Header = { readonly headings: string[]; readonly delimiter: string; readonly line: number };

export const openCsv: Open = async (path, context) => {
  const header = await findHeader(path);
  const columns = new Columns(header.headings, header.line, context);
  return tabular(
    columns.table("CSV", path, () => rowsOf(path, header, columns)),
    context,
  );
};

/** Undefined while a quoted cell is still open. Most lines have no quotes, and splitting is many times faster. */
function cellsOf(text: string, delimiter: string): string[] | undefined {
  if (!text.includes('"')) return text.split(delimiter);
  try {
    return parse(text, { delimiter, relax_quotes: true, ltrim: delimiter !== "\t" })[0];
  } catch {
    return undefined;
  }
}

/** The first line with a column that only a header would have. Above it may stand a title. */
async function findHeader(path: string): Promise<Header> {
  let likeliest: Header | undefined;
  for await (const lines of textLines(path)) {
    for (const { text, number } of lines.filter(({ number }) => number <= MOST_TITLE_LINES)) {
      for (const delimiter of DELIMITERS) {
        const headings = cellsOf(text.replace(/^#\s*/, ""), delimiter) ?? [];
        const names = headings.map(columnName);
        if (names.some((name) => /^(observation|action)\.\d+$/.test(name)))
          return { headings, delimiter, line: number };
        if (names.includes("episode") && names.some(isVectorColumn)) return { headings, delimiter, line: number };
        if (names.length > 1 && names.includes("episode")) likeliest ??= { headings, delimiter, line: number };
      }
    }
    if ((lines.at(-1)?.number ?? 0) > MOST_TITLE_LINES) break;
  }
  if (likeliest) return likeliest;
  throw new InputError(
    "It has no header row with the columns episode, observation.0 and so on, and action.0 and so on.",
  );
}

async function* rowsOf(path: string, { headings, delimiter, line }: Header, columns: Columns): AsyncGenerator<Row> {
  const reader = columns.reader(new Numbers(delimiter));
  const isFilled = (cell: string): boolean => cell.trim() !== "";
  let open: Line | undefined;
  for await (const lines of textLines(path)) {
    for (const next of lines) {
      if (next.number <= line) continue;
      const { text, number }: Line = open ? { text: `${open.text}\n${next.text}`, number: open.number } : next;
      const cells: string[] | undefined = open && !next.text.includes('"') ? undefined : cellsOf(text, delimiter);
      open = cells ? undefined : { text, number };
      if (!cells) requireWithin("lineBytes", text.length, `The quotation that begins on line ${number}`);
      if (!cells?.some(isFilled)) continue;
      const isComment = text.startsWith("#") && cells.length <= columns.last;
      // Files that were joined end to end repeat their header.
      if (isComment || cells.every((cell, at) => cell === headings[at])) continue;
      if (cells.length <= columns.last || cells.slice(headings.length).some(isFilled)) {
        const hint = cells.length > headings.length && delimiter === "," ? " Decimal commas need quotes." : "";
        throw new InputError(`Line ${number} has ${cells.length} cells, and the header has ${headings.length}.${hint}`);
      }
      const row = reader.read(cells, number);
      if (row) yield row;
    }
  }
  if (open) throw new InputError(`Line ${open.number} opens a quotation that is never closed.`);
  reader.finish();
}
