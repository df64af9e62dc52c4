/** The models of the dynamics do not depend on the policy, so the newest are kept in the workspace's cache/ folder. */
import { createHash } from "node:crypto";
import { mkdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Dataset } from "../learning/data/dataset.ts";
import { type DynamicsOptions, fitDynamics } from "../learning/offline/dynamics.ts";
import { replaceFile } from "../workspace/files.ts";

const CACHE_VERSION = 1;
const DIGEST_BYTES = 32;

/** A file holds a digest, of the model and of what it was fitted to, and then the model. Undefined if it was ended early. */
export async function cachedDynamics(
  folder: string,
  data: Dataset,
  member: number,
  options: DynamicsOptions,
): Promise<Uint8Array | undefined> {
  const path = join(folder, "cache", `dynamics-${CACHE_VERSION}`, `${member}.bin`);
  const episodes = data.spans.map(({ id, steps, reason }) => [id, steps.length, reason]);
  const fittedTo = JSON.stringify([data.task, episodes, options.seed, options.modelUpdates]);
  const digestOf = (model: Uint8Array): Buffer => createHash("sha256").update(fittedTo).update(model).digest();

  // Without the cache it is only slower.
  const stored = await readFile(path).catch(() => Buffer.alloc(0));
  const kept = new Uint8Array(stored.subarray(DIGEST_BYTES));
  if (digestOf(kept).equals(stored.subarray(0, DIGEST_BYTES))) return kept;
  const model = await fitDynamics(data, member, options);
  if (model)
    await mkdir(dirname(path), { recursive: true })
      .then(() => replaceFile(path, Buffer.concat([digestOf(model), model])))
      .catch(() => undefined);
  return model;
}
