/** Finds a LeRobot set's episodes, and checks its rows against its metadata and its files' names. Merges and deletions leave them at odds. */
import { readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { counted } from "../../../protocol/numbers.ts";
import { unlessMissing } from "../../workspace/files.ts";
import { decodeText } from "../../workspace/text.ts";
import { listed, type Reporter } from "../findings.ts";
import { naturally } from "../source.ts";
import { type ParquetRow, parquetRows } from "./parquet.ts";

/** Rows that follow each other in one file under one `episode_index`, with no step back in time. */
type Run = {
  readonly file: string;
  readonly column: number;
  readonly firstTime: number;
  lastTime: number;
  rows: number;
};

/** `index` is its number in the metadata and in the names of its videos. */
export type Episode = Run & {
  readonly index: number;
  readonly name: string;
  readonly meta?: ParquetRow;
  readonly isListed: boolean;
};

/** `doubt` says why an episode's video cannot be told from another's. */
export type Episodes = { readonly all: readonly Episode[]; readonly doubt?: string };

export async function filesIn(folder: string, within: string, ending: string): Promise<string[]> {
  const names = (await unlessMissing(readdir(join(folder, within), { recursive: true }))) ?? [];
  requireWithin("files", names.length, "The number of its files");
  const isData = (name: string): boolean => name.endsWith(ending) && !basename(name).startsWith(".");
  return names
    .filter(isData)
    .sort(naturally)
    .map((name) => join(within, name));
}

/** Version 2 has a file for each episode. */
export const numberInName = (file: string): number => Number(/episode_(\d+)\.\w+$/.exec(file)?.[1]);

/** Version 3 lists episodes in Parquet files, and version 2 in JSON Lines. */
async function listedEpisodes(folder: string, { warn }: Reporter): Promise<ParquetRow[]> {
  const rows: ParquetRow[] = [];
  for (const name of await filesIn(folder, join("meta", "episodes"), ".parquet"))
    for await (const row of parquetRows(join(folder, name), name, (column) => !column.startsWith("stats/")))
      rows.push(row);
  const bytes = rows.length > 0 ? undefined : await unlessMissing(readFile(join(folder, "meta", "episodes.jsonl")));
  try {
    for (const line of bytes
      ? decodeText(bytes)
          .split("\n")
          .filter((each) => each.trim())
      : []) {
      const entry = new Map(Object.entries(JSON.parse(line) as object));
      rows.push((key) => entry.get(key));
    }
    return rows;
  } catch {
    warn("meta/episodes.jsonl is damaged, so the data cannot be checked against it.");
    return [];
  }
}

async function runsIn(folder: string, files: readonly string[]): Promise<Run[]> {
  const runs: Run[] = [];
  for (const file of files) {
    for await (const row of parquetRows(
      join(folder, file),
      file,
      (name) => name === "episode_index" || name === "timestamp",
    )) {
      const [column, time] = ["episode_index", "timestamp"].map((name) => Number([row(name)].flat()[0] ?? NaN)) as [
        number,
        number,
      ];
      if (Number.isNaN(column)) throw new InputError(`${file} has no episode_index.`);
      const run = runs.at(-1);
      if (run?.file === file && run.column === column && !(time < run.lastTime))
        [run.lastTime, run.rows] = [time, run.rows + 1];
      else runs.push({ file, column, firstTime: time, lastTime: time, rows: 1 });
      requireWithin("episodes", runs.length, "The number of its episodes");
    }
  }
  return runs;
}

const areSame = (a: Iterable<number>, b: Iterable<number>): boolean =>
  [...new Set(a)].sort().join() === [...new Set(b)].sort().join();

/** `videoNumbers` are those in the names of its videos. */
export async function findEpisodes(
  folder: string,
  videoNumbers: readonly number[],
  reporter: Reporter,
): Promise<Episodes> {
  const files = await filesIn(folder, "data", ".parquet");
  if (files.length === 0) throw new InputError("It has no Parquet file in data/.");
  const [entries, runs] = [await listedEpisodes(folder, reporter), await runsIn(folder, files)];
  const metas = new Map(entries.map((row) => [Number(row("episode_index")), row]));
  const doubts = metas.size < entries.length ? ["Its metadata lists one episode_index more than once."] : [];

  const [columns, names] = [runs.map(({ column }) => column), runs.map(({ file }) => numberInName(file))];
  const odd = runs.findIndex((_, at) => !Number.isNaN(names[at]) && names[at] !== columns[at]);
  const byColumn = odd < 0 || (areSame(columns, metas.keys()) && !areSame(names, metas.keys()));
  const indices = byColumn ? columns : names;
  if (odd >= 0) {
    const difference = `${runs[odd]!.file} has episode_index ${columns[odd]}, so index and file name differ.`;
    reporter.guess(
      `${difference} Episodes are numbered by ${byColumn ? "that index, as the metadata has them" : "their files"}.`,
    );
    if (areSame(columns, names) || !areSame(indices, videoNumbers)) doubts.push(difference);
  }

  const takes = new Map<number, number>();
  const all = runs.map((run, at): Episode => {
    const [index, before] = [indices[at]!, runs[at - 1]];
    // Version 3 may go on with an episode in the next file.
    const goesOn = before && indices[at - 1] === index && before.file !== run.file && run.firstTime > before.lastTime;
    const take = (takes.get(index) ?? 0) + (goesOn ? 0 : 1);
    takes.set(index, take);
    const name = take > 1 ? `${index} (take ${take})` : String(index);
    return { ...run, index, name, meta: metas.get(index), isListed: metas.size === 0 || metas.has(index) };
  });
  const repeated = [...takes].flatMap(([index, count]) => (count > 1 ? index : []));
  if (repeated.length > 0) {
    doubts.push(`Time goes back within episode_index ${listed(repeated)}: it holds more than one take.`);
    reporter.guess(`${doubts.at(-1)} Each take is an episode.`);
  }
  reportCounts(all, metas, reporter);
  return { all, doubt: doubts[0] };
}

function reportCounts(
  all: readonly Episode[],
  metas: ReadonlyMap<number, ParquetRow>,
  { warn, leaveOut }: Reporter,
): void {
  const unlisted = all.filter(({ isListed }) => !isListed).map(({ name }) => name);
  if (unlisted.length > 0)
    leaveOut(
      `data/ has ${counted(unlisted.length, "episode")} that meta/ does not list, as a deletion leaves behind. Episode ${listed(unlisted)} is left out.`,
    );
  const rows = new Map<number, number>();
  for (const { index, rows: count } of all) rows.set(index, (rows.get(index) ?? 0) + count);
  const absent = [...metas.keys()].filter((index) => !rows.has(index));
  if (absent.length > 0)
    warn(`meta/ lists episode ${listed(absent)}, which data/ does not have. Is the copy complete?`);
  const miscounted = [...rows].flatMap(([index, count]) => {
    const length = Number(metas.get(index)?.("length") ?? count);
    return length === count ? [] : `${index} (${count}, not ${length})`;
  });
  if (miscounted.length > 0) warn(`The number of rows is not what meta/ says in episode ${listed(miscounted)}.`);
}
