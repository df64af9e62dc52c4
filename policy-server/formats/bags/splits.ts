/** Finds the files that one recording was split into, where no metadata lists them. */
import { appendTo } from "../../../protocol/maps.ts";
import { naturally } from "../source.ts";

/** rosbag puts the date before the number, and it differs from file to file. */
const NUMBERED = /^(.*?)(?:_?\d{4}(?:-\d\d){5})?_(\d+)\.(mcap|db3|bag)(?:\.zstd|\.active)?$/;
/** Separate takes are often numbered too, but nobody starts a recorder again so soon. */
const JOIN = { mostGapMs: 1000, mostOverlapMs: 250 };

export type BagParts = { readonly path: string; readonly parts?: string[] };
type Span = { readonly startMs: number; readonly endMs: number };

async function spanOf(path: string, scratch: string): Promise<Span | undefined> {
  const [{ openFile }, { readStamps }] = await Promise.all([import("./bag-files.ts"), import("./takes.ts")]);
  try {
    const file = await openFile(path, scratch);
    const { baseNs, takes } = await readStamps([file]).finally(() => file.close());
    const baseMs = Number(baseNs) / 1e6;
    return { startMs: baseMs + takes[0]!.startMs, endMs: baseMs + takes.at(-1)!.endMs };
  } catch {
    // By itself, it will be refused with the cause.
    return undefined;
  }
}

/** Any other path stands by itself, in its place. */
export async function joinSplitBags(paths: readonly string[], scratch: string): Promise<BagParts[]> {
  const series = new Map<string, { path: string; number: number }[]>();
  for (const path of paths.toSorted(naturally)) {
    const [, stem, number, ending] = NUMBERED.exec(path) ?? [];
    const key = `${stem}.${ending}`;
    if (number) appendTo(series, key, { path, number: Number(number) });
  }
  const [partsOf, later] = [new Map<string, string[]>(), new Set<string>()];
  for (const files of [...series.values()].filter(({ length }) => length > 1)) {
    let before: { number: number; span?: Span; parts: string[] } | undefined;
    for (const { path, number } of files) {
      const span = await spanOf(path, scratch);
      const gapMs = span && before?.span && span.startMs > before.span.startMs ? span.startMs - before.span.endMs : NaN;
      const continues = before?.number === number - 1 && gapMs <= JOIN.mostGapMs && gapMs >= -JOIN.mostOverlapMs;
      before = { number, span, parts: continues ? before!.parts : [] };
      before.parts.push(path);
      if (continues) later.add(path);
      else partsOf.set(path, before.parts);
    }
  }
  return paths
    .filter((path) => !later.has(path))
    .map((path) => ({ path, parts: partsOf.get(path)?.[1] ? partsOf.get(path) : undefined }));
}
