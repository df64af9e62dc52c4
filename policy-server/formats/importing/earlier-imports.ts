/**
 * Earlier releases took each row for a tick and each column by its place. What they imported has other values than the
 * same file gives today, so its fingerprint cannot recognise it. It is found by its observations instead.
 */
import { basename, resolve } from "node:path";
import { crc32 } from "@foxglove/crc";
import type { ActionOrigin, EpisodeSummary } from "../../../protocol/episode.ts";
import { appendTo } from "../../../protocol/maps.ts";
import type { Task } from "../../../protocol/task.ts";
import { streamEpisodeFile } from "../../workspace/episode-reader.ts";
import type { EpisodeStore } from "../../workspace/episode-store.ts";
import type { Source } from "../source.ts";
import { isBag, type Location } from "./data-set.ts";

/** Fewer different steps than this say too little about where they are from. */
const FEWEST_DISTINCT = 3;

/** Whatever the order of the values. */
const keyOf = (observation: readonly number[]): number =>
  crc32(new Uint8Array(Float32Array.from(observation, (value) => value + 0).sort().buffer));

type Trace = { readonly text: string; readonly isTelling: boolean };
const traceOf = (keys: readonly number[]): Trace => ({
  text: `,${keys.join()},`,
  isTelling: new Set(keys).size >= FEWEST_DISTINCT,
});
const isWithin = (part: Trace, whole: Trace): boolean => part.isTelling && whole.text.includes(part.text);

export function importedEarlier(
  episodes: readonly EpisodeSummary[],
  { path, parts = [] }: Location,
  actions: ActionOrigin,
): EpisodeSummary[] {
  const names = new Set([path, ...parts].map((each) => basename(resolve(each))));
  return episodes.filter(
    ({ imported }) => imported && !imported.timed && names.has(imported.from) && imported.actions === actions,
  );
}

/** Tells, by an episode's name, whether one of `earlier` was made of the same rows. A bag counts as a whole. */
export async function sameRowsAs(
  earlier: readonly EpisodeSummary[],
  store: EpisodeStore,
  source: Source,
  task: Task,
): Promise<(name: string) => boolean> {
  const stored: Trace[] = [];
  for (const { id } of earlier) {
    const keys: number[] = [];
    for await (const pieces of streamEpisodeFile(store.pathOf(id)))
      for (const piece of pieces) if ("step" in piece) keys.push(keyOf(piece.step.observation));
    stored.push(traceOf(keys));
  }
  const incoming = new Map<string, number[]>();
  for await (const { episode, observation } of source.read({
    task,
    actions: earlier[0]?.imported?.actions === "recorded",
    frames: false,
    recordedTime: true,
  }))
    appendTo(incoming, episode, keyOf(observation));
  const whole = new Set(stored.map(({ text }) => text));
  const known = new Set<string>();
  for (const [name, keys] of incoming) {
    const own = traceOf(keys);
    if (whole.has(own.text) || stored.some((other) => isWithin(own, other) || isWithin(other, own))) known.add(name);
  }
  if (isBag(source)) return () => known.size > 0;
  // A take, or a piece that was cut off, adds to the name.
  return (name) => [name, name.replace(/ \(take \d+\).*|\.\d+$/, "")].some((each) => known.has(each));
}
