/** The features of logged frames, each worked out once. */
import type { Episode } from "../../protocol/episode.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { encode, type Encoder } from "./encoder.ts";
import { extended, readCached, writeCached } from "./episode-cache.ts";
import { loggedPixels } from "./logged-pixels.ts";

/** The episode with `size` cached features after each observation; undefined if they have not been worked out. */
export async function withCachedFeatures<E extends Episode>(
  workspace: Workspace,
  encoder: string,
  size: number,
  episode: E,
): Promise<E | undefined> {
  const features = await readCached(workspace, { kind: "features", id: encoder, size }, episode);
  return features && extended(episode, features);
}

export async function withFeatures<E extends Episode>(
  workspace: Workspace,
  { card, model }: Encoder,
  episode: E,
): Promise<E> {
  const size = card.checkFeatures.length;
  const cached = await withCachedFeatures(workspace, card.id, size, episode);
  if (cached) return cached;

  const features = new Float32Array(size * (episode.steps.length + 1));
  let index = 0;
  for await (const images of loggedPixels(workspace, episode, card.cameras))
    features.set(await encode(model, card.cameras, images), size * index++);
  await writeCached(workspace, { kind: "features", id: card.id, size }, episode, features);
  return extended(episode, features);
}
