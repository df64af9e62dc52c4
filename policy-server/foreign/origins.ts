/** Tells a policy from recordings, and which kind it is. It loads no runtime, so that importing data stays quick. */
import { existsSync } from "node:fs";
import { stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { HUB_NAME } from "../vision/hub.ts";
import { listFolder } from "../workspace/files.ts";
import { CARD_FILE } from "../workspace/policy-store.ts";

export const CONFIG_FILE = "config.json";
export const WEIGHTS_FILE = "model.safetensors";
const PICKLE = /\.(pt|pth|ckpt|pkl|pickle)$|pytorch_model\.bin$/i;

export type Origin = {
  readonly kind: "server" | "hub" | "onnx" | "pickle" | "checkpoint" | "own";
  readonly at: string;
};

/** Undefined if `given` is no policy. */
export async function originOf(given: string): Promise<Origin | undefined> {
  if (/^(wss?|tcp):\/\//i.test(given)) return { kind: "server", at: given };
  const found = await stat(given).catch(() => undefined);
  if (!found) {
    const name = given.replace(/^(https:\/\/huggingface\.co\/|hf:(\/\/)?)/, "");
    // A mistyped path is not looked for on the internet.
    const isPath = name === given && (existsSync(dirname(given)) || /\.[a-z]\w{1,6}$/i.test(given));
    if (HUB_NAME.test(name) && !isPath) return { kind: "hub", at: name };
  }
  if (!found?.isDirectory()) {
    if (/\.onnx$/i.test(given)) return { kind: "onnx", at: given };
    if (/\.safetensors$|(^|[/\\])config\.json$/i.test(given)) return { kind: "checkpoint", at: dirname(given) };
    return PICKLE.test(given) ? { kind: "pickle", at: given } : undefined;
  }
  if (existsSync(join(given, CARD_FILE))) return { kind: "own", at: given };
  const folder = await checkpointFolder(given);
  return folder ? { kind: "checkpoint", at: folder } : undefined;
}

/** The folder given, or the newest checkpoint below a training run's output. */
async function checkpointFolder(given: string): Promise<string | undefined> {
  const steps = async (run: string): Promise<string[]> => {
    const numbered = (await listFolder(run).catch(() => [])).filter((name) => /^\d+$/.test(name));
    return ["", "last", ...numbered.sort((a, b) => Number(b) - Number(a))].map((step) =>
      join(run, step, "pretrained_model"),
    );
  };
  for (const folder of [given, ...(await steps(given)), ...(await steps(join(given, "checkpoints")))]) {
    const names = await listFolder(folder).catch((): string[] => []);
    const hasWeights = names.some((name) => /^model.*\.safetensors|^policy_preprocessor\.json$/.test(name));
    // Recordings may have a config.json beside them too.
    const hasNothingElse =
      names.includes(CONFIG_FILE) && names.every((name) => /\.(json|md)$|^\./.test(name) || PICKLE.test(name));
    if (hasWeights || hasNothingElse) return folder;
  }
  return undefined;
}
