import { open } from "node:fs/promises";
import type { EpisodeEnd, EpisodeHeader, Step } from "../../protocol/episode.ts";
import { EpisodeEncoder, type LoggedMessage } from "./episode-encoder.ts";

const CHUNK_BYTES = 1 << 20;

export type EpisodePart = { readonly step: Step } | { readonly message: LoggedMessage } | { readonly end: EpisodeEnd };

/** Writes an episode that is not being recorded, as fast as its parts come. `end` is the last of them. */
export async function writeEpisodeFile(
  path: string,
  header: EpisodeHeader,
  parts: AsyncIterable<EpisodePart> | Iterable<EpisodePart>,
): Promise<void> {
  const encoder = new EpisodeEncoder(header);
  const file = await open(path, "w");
  try {
    for await (const part of parts) {
      if ("step" in part) encoder.step(part.step);
      else if ("message" in part) encoder.message(part.message);
      else await file.writeFile(encoder.finish(part.end).bytes);
      if (encoder.pendingBytes > CHUNK_BYTES) await file.writeFile(encoder.take());
    }
    await file.datasync();
  } finally {
    await file.close();
  }
}
