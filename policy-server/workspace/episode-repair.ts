/** Episode files that have no index. They may be far larger than the memory, so they are only ever streamed. */
import { copyFile, link, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { type EpisodeEnd, type EpisodeHeader, type EpisodeSummary, StepTally } from "../../protocol/episode.ts";
import { type EpisodePart, writeEpisodeFile } from "./episode-file.ts";
import { crashAfter, notAnEpisode, streamEpisodeFile } from "./episode-reader.ts";
import { syncFolder } from "./files.ts";

/** Of as much as can be read. */
export async function summariseUnindexed(path: string): Promise<EpisodeSummary> {
  const header = await readHeader(path);
  const tally = new StepTally();
  let end = crashAfter(undefined);
  for await (const part of readableParts(path, false)) {
    if ("step" in part) tally.add(part.step);
    if ("end" in part) ({ end } = part);
  }
  return tally.summary(header, end);
}

/** Writes it anew with an index, and keeps the original beside it as .cut. */
export async function repairEpisodeFile(path: string): Promise<void> {
  const header = await readHeader(path);
  const draft = join(dirname(path), `.${basename(path)}.repairing`);
  try {
    await writeEpisodeFile(draft, header, readableParts(path, true));
    await rm(`${path}.cut`, { force: true });
    // A link needs no room. Some file systems have none.
    await link(path, `${path}.cut`).catch(() => copyFile(path, `${path}.cut`));
    await rename(draft, path);
    await syncFolder(dirname(path));
  } finally {
    await rm(draft, { force: true });
  }
}

/** Whether `other` holds more of an episode than `own`, as when `own` was copied while it was being recorded. */
export function isMoreComplete(other: EpisodeSummary, own: EpisodeSummary): boolean {
  if (own.outcome !== "crash") return false;
  return other.steps > own.steps || (other.steps === own.steps && other.outcome !== "crash");
}

export async function readHeader(path: string): Promise<EpisodeHeader> {
  for await (const pieces of streamEpisodeFile(path))
    for (const piece of pieces) if ("header" in piece) return piece.header;
  throw notAnEpisode(path);
}

async function* readableParts(path: string, withMessages: boolean): AsyncGenerator<EpisodePart> {
  let lastTime: number | undefined;
  let end: EpisodeEnd | undefined;
  for await (const pieces of streamEpisodeFile(path, { withMessages })) {
    for (const piece of pieces) {
      if ("step" in piece) lastTime = piece.step.time;
      if ("step" in piece || "message" in piece) yield piece;
      if ("end" in piece) ({ end } = piece);
    }
  }
  yield { end: end ?? crashAfter(lastTime) };
}
