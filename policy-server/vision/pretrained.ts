/** Pretrained weights from huggingface.co, downloaded once for all workspaces. */
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { NumberArray } from "../engine/arrays.ts";
import { unlessMissing } from "../workspace/files.ts";

const FILE = "model.safetensors";
const DOWNLOAD_TIMEOUT_MS = 600_000;

const tensorSchema = z.object({
  dtype: z.literal("F32"),
  shape: z.array(z.int()),
  data_offsets: z.tuple([z.int(), z.int()]),
});

/** A float32 tensor by its name; undefined if the file has none. */
export type Weights = (name: string) => NumberArray | undefined;

/** `model` is "owner/name". */
export async function pretrainedWeights(model: string): Promise<Weights> {
  const cache = process.env.REINS_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "reins");
  const folder = join(cache, "encoders", model.replace("/", "--"));
  const path = join(folder, FILE);
  const url = `${process.env.HF_ENDPOINT ?? "https://huggingface.co"}/${model}/resolve/main/${FILE}`;
  try {
    const kept = await unlessMissing(readFile(path));
    if (kept) return readSafetensors(kept);
    const response = await fetch(url, { signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS) });
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    const file = Buffer.from(await response.arrayBuffer());
    const weights = readSafetensors(file);
    await mkdir(folder, { recursive: true });
    await writeFile(`${path}.${process.pid}`, file);
    await rename(`${path}.${process.pid}`, path);
    return weights;
  } catch (error) {
    throw new InputError(
      `Cannot get the encoder ${model}: ${messageOf(error)}. Check its name, or save ${url} as ${path}.`,
    );
  }
}

/** The length of a JSON header, the header, and then the data. */
function readSafetensors(file: Buffer): Weights {
  const start = 8 + Number(file.readBigUInt64LE(0));
  const header = JSON.parse(file.toString("utf8", 8, start)) as Record<string, unknown>;
  const tensors = new Map(Object.entries(header).map(([name, entry]) => [name, tensorSchema.safeParse(entry).data]));
  if ([...tensors.values()].some((tensor) => tensor && start + tensor.data_offsets[1] > file.length))
    throw new Error("its file is cut short");
  return (name) => {
    const tensor = tensors.get(name);
    if (!tensor) return undefined;
    const [from, to] = tensor.data_offsets;
    return {
      shape: tensor.shape,
      data: new Float32Array(new Uint8Array(file.subarray(start + from, start + to)).buffer),
    };
  };
}
