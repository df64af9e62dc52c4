/** Takes over an episode from another workspace. */
import type { EpisodeHeader } from "../../protocol/episode.ts";
import { type EpisodePart, writeEpisodeFile } from "./episode-file.ts";
import { streamEpisodeFile } from "./episode-reader.ts";

export type Origin = { readonly path: string; readonly workspace: string };

/** Undefined unless the file can be read to its end. */
export async function wholeHeader(path: string): Promise<EpisodeHeader | undefined> {
  let header: EpisodeHeader | undefined;
  for await (const pieces of streamEpisodeFile(path)) {
    for (const piece of pieces) {
      if ("header" in piece) ({ header } = piece);
      if ("complete" in piece) return header;
    }
  }
  return undefined;
}

/** Writes it to `path` under `header`, which gives its new number. */
export function copyEpisode(
  origin: Origin,
  path: string,
  header: EpisodeHeader,
  onSteps: (count: number) => void = () => undefined,
): Promise<void> {
  return writeEpisodeFile(path, header, partsOf(origin, onSteps));
}

/** A version's number means another policy here, so it gets its workspace's name. */
async function* partsOf({ path, workspace }: Origin, onSteps: (count: number) => void): AsyncGenerator<EpisodePart> {
  for await (const pieces of streamEpisodeFile(path, { withMessages: true })) {
    for (const piece of pieces) {
      if ("message" in piece || "end" in piece) yield piece;
      if (!("step" in piece)) continue;
      const { policy } = piece.step;
      yield { step: { ...piece.step, policy: policy && !policy.includes("/") ? `${workspace}/${policy}` : policy } };
      onSteps(1);
    }
  }
}
