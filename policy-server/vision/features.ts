/** The features of logged frames, worked out once and kept in the workspace's cache/ folder. */
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Episode } from "../../protocol/episode.ts";
import { unlessMissing } from "../workspace/files.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { encode, type Encoder } from "./encoder.ts";
import { loggedPixels } from "./logged-pixels.ts";

const CACHE_VERSION = 1;

function pathOf({ folder }: Workspace, encoder: string, { header }: Episode): string {
  return join(
    folder,
    "cache",
    `features-${CACHE_VERSION}`,
    basename(encoder).slice(0, 16),
    `${basename(header.id)}.f32`,
  );
}

/** The episode with `size` cached features after each observation; undefined if they have not been worked out. */
export async function withCachedFeatures<E extends Episode>(
  workspace: Workspace,
  encoder: string,
  size: number,
  episode: E,
): Promise<E | undefined> {
  const bytes = await unlessMissing(readFile(pathOf(workspace, encoder, episode)));
  if (bytes?.length !== 4 * size * (episode.steps.length + 1)) return undefined;
  return extended(episode, new Float32Array(new Uint8Array(bytes).buffer), size);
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
  const path = pathOf(workspace, card.id, episode);
  // Without the cache it is only slower.
  await mkdir(dirname(path), { recursive: true })
    .then(() => writeFile(`${path}.${process.pid}`, features))
    .then(() => rename(`${path}.${process.pid}`, path))
    .catch(() => undefined);
  return extended(episode, features, size);
}

function extended<E extends Episode>(episode: E, features: Float32Array, size: number): E {
  const { steps, end } = episode;
  const joined = (observation: readonly number[], index: number): number[] => [
    ...observation,
    ...features.subarray(index * size, (index + 1) * size),
  ];
  return {
    ...episode,
    steps: steps.map((step, index) => ({ ...step, observation: joined(step.observation, index) })),
    end: { ...end, observation: end.observation && joined(end.observation, steps.length) },
  };
}
