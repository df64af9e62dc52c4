/** Files from huggingface.co, downloaded once for all workspaces. */
import { createWriteStream, existsSync } from "node:fs";
import { mkdir, rename, rm } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { pipeline } from "node:stream/promises";

const DOWNLOAD_TIMEOUT_MS = 3_600_000;

export const HUB_NAME = /^\w[\w.-]*\/\w[\w.-]*$/;

/** `model` is "owner/name". */
export function hubFolder(kind: "encoders" | "policies", model: string): string {
  const cache = process.env.REINS_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "reins");
  return join(cache, kind, model.replace("/", "--"));
}

export function hubUrl(model: string, file: string, revision = "main"): string {
  return `${process.env.HF_ENDPOINT ?? "https://huggingface.co"}/${model}/resolve/${revision}/${file}`;
}

/** A private model needs HF_TOKEN. */
export function askHub(url: string, init: RequestInit = {}): Promise<Response> {
  const { HF_TOKEN } = process.env;
  const headers = HF_TOKEN ? { Authorization: `Bearer ${HF_TOKEN}` } : undefined;
  return fetch(url, { headers, signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS), ...init });
}

/** Resolves to false if there is no such file. It appears at `path` whole or not at all. */
export async function download(url: string, path: string, mostBytes = Infinity): Promise<boolean> {
  if (existsSync(path)) return true;
  const response = await askHub(url);
  const isTooLarge = Number(response.headers.get("content-length")) > mostBytes;
  if (!response.ok || isTooLarge) await response.body?.cancel();
  if (response.status === 404) return false;
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  if (isTooLarge) throw new Error("it is over the limit on its size");
  const draft = `${path}.${process.pid}`;
  await mkdir(dirname(path), { recursive: true });
  try {
    await pipeline(response.body!, createWriteStream(draft));
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  return true;
}
