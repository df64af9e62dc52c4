import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import type { Policy } from "../../protocol/policy.ts";
import { LoadedPolicy } from "../control/loaded-policy.ts";
import { writeDurably } from "../workspace/files.ts";
import { CARD_FILE, MODEL_FILE, writePolicyFolder } from "../workspace/policy-store.ts";

const RUNNER_FILE = "runner.py";

/** Writes a policy that has passed its checks, with a runner that needs no Reins. Resolves to the paths written. */
export async function exportBundle(policy: Policy, directory: string): Promise<string[]> {
  await (await LoadedPolicy.load(policy, policy.card.task)).dispose();
  const packageRoot = dirname(createRequire(import.meta.url).resolve("#package"));
  const runner = await readFile(join(packageRoot, "policy-server", "deploy", RUNNER_FILE));
  try {
    await writePolicyFolder(directory, policy);
    await writeDurably(join(directory, RUNNER_FILE), runner);
  } catch (error) {
    if (!codeOf(error)) throw error;
    throw new InputError(`Cannot export to ${directory} (${messageOf(error)}). Choose a folder that you can write to.`);
  }
  return [MODEL_FILE, CARD_FILE, RUNNER_FILE].map((name) => resolve(directory, name));
}
