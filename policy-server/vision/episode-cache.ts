/** Numbers that are slow to work out for each step of an episode, kept in the workspace's cache/ folder. */
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Episode } from "../../protocol/episode.ts";
import { unlessMissing } from "../workspace/files.ts";
import type { Workspace } from "../workspace/workspace.ts";

const CACHE_VERSION = 1;

/** `size` numbers for each step and for the end, of the model that `id` names. */
export type Cached = { readonly kind: "features" | "base-actions"; readonly id: string; readonly size: number };

function pathOf({ folder }: Workspace, { kind, id }: Cached, { header }: Episode): string {
  return join(folder, "cache", `${kind}-${CACHE_VERSION}`, basename(id).slice(0, 16), `${basename(header.id)}.f32`);
}

export async function readCached(
  workspace: Workspace,
  what: Cached,
  episode: Episode,
): Promise<Float32Array | undefined> {
  const bytes = await unlessMissing(readFile(pathOf(workspace, what, episode)));
  return bytes?.length === 4 * what.size * (episode.steps.length + 1)
    ? new Float32Array(new Uint8Array(bytes).buffer)
    : undefined;
}

export async function writeCached(
  workspace: Workspace,
  what: Cached,
  episode: Episode,
  values: Float32Array,
): Promise<void> {
  const path = pathOf(workspace, what, episode);
  // Without the cache it is only slower.
  await mkdir(dirname(path), { recursive: true })
    .then(() => writeFile(`${path}.${process.pid}`, values))
    .then(() => rename(`${path}.${process.pid}`, path))
    .catch(() => undefined);
}

/** The episode with its share of `values` after each observation. */
export function extended<E extends Episode>(episode: E, values: Float32Array): E {
  const { steps, end } = episode;
  const size = values.length / (steps.length + 1);
  const joined = (observation: readonly number[], index: number): number[] => [
    ...observation,
    ...values.subarray(index * size, (index + 1) * size),
  ];
  return {
    ...episode,
    steps: steps.map((step, index) => ({ ...step, observation: joined(step.observation, index) })),
    end: { ...end, observation: end.observation && joined(end.observation, steps.length) },
  };
}
