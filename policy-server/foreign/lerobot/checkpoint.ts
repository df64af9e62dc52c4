/** Reads the files of a LeRobot checkpoint, in a folder or on huggingface.co. Only JSON and safetensors are ever opened. */
import { existsSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { z } from "zod";
import { MOST_POLICY_BYTES } from "../../../protocol/bases.ts";
import { messageOf } from "../../../protocol/errors.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import { readSafetensors } from "../../engine/safetensors.ts";
import { askHub, download, hubFolder, hubUrl } from "../../vision/hub.ts";
import { decodeText } from "../../workspace/text.ts";
import { requireWithinLimit } from "../onnx/file.ts";
import { CONFIG_FILE, WEIGHTS_FILE } from "../origins.ts";

const MOST_JSON_BYTES = 16 << 20;

export type Tensors = ReadonlyMap<string, () => NumberArray>;

/** Resolves to the path of one of its files, or to undefined if it has none of that name. */
export type Checkpoint = (file: string) => Promise<string | undefined>;

export function checkpointIn(folder: string): Checkpoint {
  return (file) => Promise.resolve(existsSync(join(folder, basename(file))) ? join(folder, basename(file)) : undefined);
}

/** Each commit has its own place in the cache, so that a model that was trained further is fetched anew. */
export async function checkpointOnHub(model: string): Promise<Checkpoint> {
  const failure = (what: string, error: unknown): Error =>
    new Error(`there is no such folder here, and ${what} cannot be fetched from huggingface.co: ${messageOf(error)}`);
  const head = await askHub(hubUrl(model, CONFIG_FILE), { method: "HEAD", redirect: "manual" }).catch(
    (error: unknown) => Promise.reject(failure(`its ${CONFIG_FILE}`, error)),
  );
  if (head.status >= 400)
    throw failure(
      `its ${CONFIG_FILE}`,
      new Error(`the server answered ${head.status}. Check the name, and set HF_TOKEN if it is private`),
    );
  const revision = /^[0-9a-f]{40}$/.exec(head.headers.get("x-repo-commit") ?? "")?.[0] ?? "main";
  return async (file) => {
    const path = join(hubFolder("policies", model), revision, basename(file));
    const isThere = await download(hubUrl(model, basename(file), revision), path, MOST_POLICY_BYTES).catch(
      (error: unknown) => Promise.reject(failure(`its ${file}`, error)),
    );
    return isThere ? path : undefined;
  };
}

/** Undefined if the file is missing. */
export async function readJson(checkpoint: Checkpoint, file: string): Promise<unknown> {
  const path = await checkpoint(file);
  if (!path) return undefined;
  if ((await stat(path)).size > MOST_JSON_BYTES)
    throw new Error(`its ${file} is over the limit of ${MOST_JSON_BYTES >> 20} MB`);
  try {
    return JSON.parse(decodeText(await readFile(path)));
  } catch (error) {
    throw new Error(`its ${file} is damaged or cut short (${messageOf(error)})`, { cause: error });
  }
}

export async function readTensors(checkpoint: Checkpoint, files: readonly string[]): Promise<Tensors> {
  const paths: string[] = [];
  let bytes = 0;
  for (const file of files) {
    const path = await checkpoint(file);
    if (!path) throw new Error(`its ${file} is missing`);
    paths.push(path);
    requireWithinLimit(
      (bytes += (await stat(path)).size),
      paths.length > 1 ? `with ${file} its weights have` : `its ${file} has`,
    );
  }
  const tensors = new Map<string, () => NumberArray>();
  for (const path of paths) {
    const file = await readFile(path);
    try {
      for (const [name, read] of readSafetensors(file)) tensors.set(name, read);
    } catch (error) {
      throw new Error(`its ${basename(path)} ${messageOf(error)}`, { cause: error });
    }
  }
  return tensors;
}

export async function readWeights(checkpoint: Checkpoint): Promise<Tensors> {
  if (await checkpoint(WEIGHTS_FILE)) return readTensors(checkpoint, [WEIGHTS_FILE]);
  const indexFile = `${WEIGHTS_FILE}.index.json`;
  const index = await readJson(checkpoint, indexFile);
  if (index === undefined)
    throw new Error(
      `its ${WEIGHTS_FILE} is missing. Weights in a .bin, .pt or .ckpt file are a pickle, which Reins never loads`,
    );
  const shards = z.object({ weight_map: z.record(z.string(), z.string()) }).safeParse(index).data?.weight_map;
  if (!shards) throw new Error(`its ${indexFile} has no weight_map`);
  return readTensors(checkpoint, [...new Set(Object.values(shards))]);
}
