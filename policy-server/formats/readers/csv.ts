import { InputError } from "../../../protocol/errors.ts";
import type { Open, Row } from "../source.ts";
import { tabular } from "../tabular.ts";
import { columnName, Columns, isVectorColumn } from "./columns.ts";
import { comparisonsHeader } from "./comparisons.ts";
import { findHeader, type Header, rowsUnder } from "./csv-cells.ts";
import { Numbers } from "./numbers.ts";

export const openCsv: Open = async (path, context) => {
  const header = await findHeader(path, (headings) => {
    const names = headings.map(columnName);
    const hasEpisode = names.length > 1 && names.includes("episode");
    if (names.some((name) => (hasEpisode ? isVectorColumn(name) : /^(observation|action)\.\d+$/.test(name))))
      return "sure";
    return hasEpisode ? "likely" : undefined;
  });
  if (!header) {
    throw new InputError(
      (await comparisonsHeader(path))
        ? "It holds comparisons. Import their episodes first, and then give it to `reins feedback import`."
        : "It has no header row with the columns episode, observation.0 and so on, and action.0 and so on.",
    );
  }
  const columns = new Columns(header.headings, header.line, context);
  return tabular(
    columns.table("CSV", path, () => rowsOf(path, header, columns)),
    context,
  );
};

async function* rowsOf(path: string, header: Header, columns: Columns): AsyncGenerator<Row> {
  const reader = columns.reader(new Numbers(header.delimiter));
  for await (const rows of rowsUnder(path, header, columns.last)) {
    for (const { cells, line } of rows) {
      const row = reader.read(cells, line);
      if (row) yield row;
    }
  }
  reader.finish();
}
