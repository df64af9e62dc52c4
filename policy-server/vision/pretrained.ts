/** An encoder's pretrained weights. */
import { existsSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { NumberArray } from "../engine/arrays.ts";
import { readSafetensors } from "../engine/safetensors.ts";
import { download, hubFolder, hubUrl } from "./hub.ts";

const FILE = "model.safetensors";

/** A float32 tensor by its name; undefined if the file has none. */
export type Weights = (name: string) => NumberArray | undefined;

/** `model` is "owner/name". */
export async function pretrainedWeights(model: string): Promise<Weights> {
  const [path, url] = [join(hubFolder("encoders", model), FILE), hubUrl(model, FILE)];
  const isNew = !existsSync(path);
  try {
    if (!(await download(url, path))) throw new Error("the server answered 404");
    const file = await readFile(path);
    try {
      const tensors = readSafetensors(file);
      return (name) => tensors.get(name)?.();
    } catch (error) {
      if (isNew) await rm(path);
      throw new Error(`its file ${messageOf(error)}`, { cause: error });
    }
  } catch (error) {
    throw new InputError(
      `Cannot get the encoder ${model}: ${messageOf(error)}. Check its name, or save ${url} as ${path}.`,
    );
  }
}
